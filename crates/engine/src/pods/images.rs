//! Which name a container's image is reported under.

/// The image that the pod asks for. The status may name another tag of the same image, or only its
/// digest, so it adds no more than the registry with which the runtime has completed a short name.
pub(super) fn image_name(asked: &str, in_status: &str) -> String {
    let repository = repository_of(asked);
    let registry = repository_of(in_status).strip_suffix(repository);
    match registry.filter(|registry| registry.ends_with('/')) {
        _ if asked.is_empty() => in_status.into(),
        _ if asked == repository && in_status.ends_with(&format!("{asked}:latest")) => {
            in_status.into()
        }
        Some(registry) => format!("{registry}{asked}"),
        None => asked.into(),
    }
}

/// Without its tag and digest.
fn repository_of(image: &str) -> &str {
    let name = image.split('@').next().unwrap_or_default();
    name.rsplit_once(':')
        .filter(|(_, tag)| !tag.contains('/'))
        .map_or(name, |(repository, _)| repository)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tag_is_the_specs_and_the_registry_the_runtimes() {
        for (asked, in_status, name) in [
            ("r.example/web:live", "r.example/web:test", "r.example/web:live"),
            ("nginx:1", "docker.io/library/nginx:stable", "docker.io/library/nginx:1"),
            ("nginx", "docker.io/library/nginx:latest", "docker.io/library/nginx:latest"),
            ("r.example:5000/web@sha256:0a", "sha256:1b", "r.example:5000/web@sha256:0a"),
            ("web:1", "mirror.example/myweb:1", "web:1"),
        ] {
            assert_eq!(image_name(asked, in_status), name);
        }
    }
}
