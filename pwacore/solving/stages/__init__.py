"""The ways to narrow the gap, and the schedule by which they take turns."""
