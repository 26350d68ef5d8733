//! Who may call a role.
