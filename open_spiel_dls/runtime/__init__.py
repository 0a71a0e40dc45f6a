"""What solving needs from the machine: time, memory, files, threads and workers."""
