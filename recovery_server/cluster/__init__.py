"""Recovery on other machines, through NATS. The store stays the record, so any message here may be lost."""
