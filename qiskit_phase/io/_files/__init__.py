"""What every reader needs: a file within limits, its numbers, and errors that name it."""
