pub mod corpus;
mod generating;
mod hostile;
mod installing;
mod interpreters;
mod locks;
mod markers;
mod publishing;
mod resolving;
mod scripts;
mod syncing;
mod uv_support;
mod wheel_choice;
mod workspaces;

pub use installing::odd_wheel;
