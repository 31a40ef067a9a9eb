"""The typed schemas that users and their programs see, in metres and seconds."""
