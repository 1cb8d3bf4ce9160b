"""What every room needs: checks, memory and threads, writes, progress, extras, compilation."""
