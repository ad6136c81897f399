"""The demo: real services and sensors, each in its own process."""
