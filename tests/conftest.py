import os

# Before numpy loads: several test processes, each with a thread per core, only slow each other down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
