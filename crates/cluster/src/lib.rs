//! Places a run on several machines, and reaches them by ssh.
