"""`compare`, and the store and the loop that every experiment goes through."""
