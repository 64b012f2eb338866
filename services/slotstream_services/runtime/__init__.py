"""What every service needs: configuration, logs, health, metrics and access control."""
