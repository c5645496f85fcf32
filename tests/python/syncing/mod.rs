mod faults;
mod pip;
mod project;
mod real;
mod running;
mod user_tools;
