import os

# Small matrices run slower on several BLAS threads, and far slower when the cores are busy.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
