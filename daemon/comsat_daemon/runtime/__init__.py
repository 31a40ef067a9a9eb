"""What every long-running command needs: settings, logs, a clock, health, signals and HTTP."""
