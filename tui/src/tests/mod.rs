//! The screens, drawn on a test backend.
