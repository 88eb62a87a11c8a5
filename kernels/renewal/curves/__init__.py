"""A process's expected length and failures against the replacement age. No cost enters here."""
