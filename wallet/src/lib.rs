//! A Permit wallet that trusts no node
