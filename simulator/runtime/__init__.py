"""What every engine runs on: the runner, seeds, intervals and compiled vectors."""
