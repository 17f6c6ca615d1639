"""The value of a policy, exactly and by simulation."""
