"""Work in many pieces: on any executor, with progress, and resumed after an interruption."""
