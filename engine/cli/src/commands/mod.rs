pub mod action;
pub mod build;
pub mod cache;
pub mod edit;
pub mod env;
pub mod exec;
pub mod export;
mod export_layers;
pub mod generate;
pub mod init;
pub mod lock;
pub mod pin;
pub mod venv;

pub mod pip;
pub mod publish;
pub mod python;
pub mod run;
pub mod shim;
pub mod sync;
pub mod tool;
pub mod tree;
mod verify;
pub mod workspace;

use pinwheel_actions::command::parse;

/// Splits `a,b[x,y],c>=1,<2` into its requirements.
fn split_list(text: &str) -> Vec<&str> {
    let (mut items, mut start, mut depth) = (Vec::new(), 0, 0);
    for (index, letter) in text.char_indices() {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        if letter == ','
            && depth == 0
            && !text[index + 1..]
                .trim_start()
                .starts_with(['<', '>', '=', '!', '~'])
        {
            items.push(text[std::mem::replace(&mut start, index + 1)..index].trim());
        }
    }
    items.push(text[start..].trim());
    items
}
