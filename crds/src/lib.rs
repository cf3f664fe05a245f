//! Pollard's resource types, their validation, and the merge into one node's configuration.
