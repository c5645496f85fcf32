pub mod corpus;
mod generating;
mod installing;
mod locks;
mod markers;
mod wheel_choice;
mod workspaces;

pub use installing::odd_wheel;
