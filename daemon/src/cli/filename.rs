//! What the name of a file says of its content.

use std::path::Path;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Packing {
    #[default]
    None,
    Gzip,
    Zstd,
}

/// The ending that names the format, in lower case, and the compression that follows it.
pub(super) fn endings(path: &Path) -> (String, Packing) {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let mut endings = name.split('.').skip(1).collect::<Vec<_>>();

    let packing = match endings.last() {
        Some(&"gz") => Packing::Gzip,
        Some(&"zst" | &"zstd") => Packing::Zstd,
        _ => Packing::None,
    };
    endings.pop_if(|_| packing != Packing::None);

    (endings.pop().unwrap_or_default().to_owned(), packing)
}
