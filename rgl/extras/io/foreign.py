"""Files that could pass for something we read. They are refused by name, with a way out."""

import re

OURS = "lines of row, column and value, or Matrix Market"
NASTRAN = "Nastran's OP4 format: read it with pyNastran or pyYeti, and save it as Matrix Market"

# Each pattern is matched against the top of the file.
BINARY = {
    rb"Octave-1-": "Octave's own binary format: use save -v7",
    # A Fortran record of four integers and a name, in either byte order and either width.
    rb"(?s)(\x18\0\0\0|\0\0\0\x18).{16}[ -~]{8}\1|(\x30\0\0\0|\0\0\0\x30).{32}[ -~]{16}\2": NASTRAN,
}
TEXT = {
    rb"version https://git-lfs": "a Git LFS pointer, and not the data: fetch that by git lfs pull",
    rb"[ \d]{8}[ \d-]{8}[ \d]{8} {7}[1-4][A-Za-z]\w*.*\n[ \d]{24}\n": NASTRAN,
    rb"(?i).*\n(rhs|sln|est|[es]v[lc]|sb[vmp]|ord|ipt|icv|lvl|geo|avl).. .{8} [rcip]( +\d+){2}": (
        "a Rutherford-Boeing file of right-hand sides or the like: save them as Matrix Market"
    ),
    rb"#\s+(HashMatrix|Sparse Matrix \(Morse\))": f"FreeFEM's matrix format: write {OURS}",
    rb"\s*\(\d+, ?\d+\)\s+\S+\n": f"a printed matrix, as from deal.II's print: write {OURS}",
    rb"(?:(?: *-?\d+, *[1-9]\d?,){2} +-?\d\.\d{9,}[eE][+-]\d+\n){2}": "Abaqus's MATRIX INPUT "
    "format, by node and degree of freedom: export it with *MATRIX OUTPUT, FORMAT=COORDINATE",
    rb"(\d+) (\d+) \1 \2\n\1 \d+ \S+\n": "one rank's part of a hypre IJ matrix: join the "
    f"ranks' files without their first lines, which leaves {OURS}",
}


def refuse(head: bytes, formats: dict[bytes, str]) -> None:
    for pattern, cause in formats.items():
        if re.match(pattern, head):
            raise ValueError(f"it is {cause}")
