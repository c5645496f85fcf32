//! The credentials and the `authenticate` policy of each configured index.

use pinwheel_base::variables;
use pinwheel_project::settings::Settings;
use pinwheel_store::{Client, Credential};
use url::Url;

use uv_distribution_types::Index;

/// Tells `client` the credentials of each index.
pub(crate) fn register_indexes(settings: &Settings, client: &Client) {
    settings
        .index
        .iter()
        .for_each(|index| register_index(client, index));
    settings
        .find_links
        .iter()
        .for_each(|place| client.learn_credentials(place.url()));
}

pub(crate) fn register_index(client: &Client, index: &Index) {
    let url: &Url = index.raw_url();
    client.learn_credentials(url);
    if let Some(name) = &index.name {
        let name = name
            .to_uppercase()
            .replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        match [
            variables::prefixed(&format!("INDEX_{name}_USERNAME")),
            variables::prefixed(&format!("INDEX_{name}_PASSWORD")),
        ] {
            [None, None] => {}
            [Some(user), None] => {
                let mut with_user = url.clone();
                if with_user.set_username(&user).is_ok() {
                    client.learn_credentials(&with_user);
                }
            }
            [user, Some(password)] => {
                client.add_credential(url, Credential::basic(&user.unwrap_or_default(), &password))
            }
        }
    }
    // Files usually lie beside `simple`, not under it.
    let root = index.root_url().map_or_else(|| url.clone(), Url::from);
    client.set_policy(&root, index.authenticate);
}
