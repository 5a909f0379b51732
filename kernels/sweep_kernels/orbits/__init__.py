"""What maps and flows share: scales, measurements along an orbit, and their protocol."""
