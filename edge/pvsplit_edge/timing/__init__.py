"""Time: whether the clock can be believed, deadlines, and the clock through which a simulator leads a replay."""
