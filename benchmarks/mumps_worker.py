"""``mumps_worker.py FILE``: for each ordering named on a line of input, one solve by MUMPS.

Another environment's Python may run it, so it imports nothing from rgl. It prints the time and
the worst column's residual.
"""

import json
import sys
import time

import mumps
import numpy as np
import scipy.sparse as sp


def main() -> None:
    data = np.load(sys.argv[1])
    A, B = sp.csr_array((data["data"], data["indices"], data["indptr"])), data["B"]
    is_symmetric = bool(abs(A - A.T).max() <= 1e-14 * abs(A).max())
    entries, columns = sp.coo_array(sp.triu(A) if is_symmetric else A), np.asfortranarray(B)
    for line in sys.stdin:
        start = time.perf_counter()
        context = mumps.Context()
        context.set_matrix(entries, symmetric=is_symmetric)
        context.factor(ordering=line.strip())
        X = context.solve(columns)
        seconds = time.perf_counter() - start
        del context
        worst = (np.linalg.norm(B - A @ X, axis=0) / np.linalg.norm(B, axis=0)).max()
        print(json.dumps([seconds, float(worst)]), flush=True)


if __name__ == "__main__":
    main()
