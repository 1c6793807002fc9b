"""The parts of scripts/freeze."""
