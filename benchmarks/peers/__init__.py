"""The same work without basinsweep, written as a skilled user of each tool would write it."""
