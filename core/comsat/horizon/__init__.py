"""The rolling scheduler: a state machine from events to messages."""
