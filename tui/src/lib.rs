//! The screens of Permit's wallet
