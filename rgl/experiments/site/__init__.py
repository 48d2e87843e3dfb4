"""``rgl reproduce``: running notebooks, and making a site of them."""
