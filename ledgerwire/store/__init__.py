"""Where the books are kept. Everything here blocks, and so runs in worker threads."""
