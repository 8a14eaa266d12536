//! The simulator's tests: random runs, and runs played by hand under the same checker.

mod attacks;
mod catch_up;
mod claims;
mod clocks;
mod compact;
mod early;
mod epochs;
mod forks;
mod load;
mod model;
mod patience;
mod pool;
mod rejoin;
mod rounds;
mod script;
mod seeds;
mod slow;
mod thaws;
mod tiny_delta;
