class ManualClock:
    """Stands still until it is told to move."""

    def __init__(self, now=1_750_000_000.0):
        self.wall = now
        self.elapsed = 0.0

    def now(self):
        return self.wall

    def monotonic(self):
        return self.elapsed

    def advance(self, seconds):
        self.wall += seconds
        self.elapsed += seconds

    def jump_to(self, instant):
        """Sets the wall clock alone, as a time server does."""
        self.wall = instant
