"""What the scheduler remembers, the transitions that change it, and how it is stored."""
