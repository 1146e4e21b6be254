"""The parts of reading that need a session. Nothing here is imported without one."""
