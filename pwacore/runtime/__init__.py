"""What everything stands on: errors, kernels and their cache, child processes and memory."""
