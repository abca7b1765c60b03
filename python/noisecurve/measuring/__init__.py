"""What every method of measuring noise shares."""
