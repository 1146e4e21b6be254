"""What each stage decides: `paper` as published, and `refined`, the default."""
