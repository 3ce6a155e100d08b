"""The certificate and its definiteness check: all that a sceptic has to read."""
