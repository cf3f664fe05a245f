//! Every input and output of this program.

use pollard_engine::input::InputKind;
use pollard_engine::output::OutputKind;

const INPUTS: &[&[&[InputKind]]] =
    &[pollard_inputs_host::INPUTS, pollard_inputs_apps::INPUTS, &[crate::control::INPUTS]];

pub fn inputs() -> impl Iterator<Item = &'static InputKind> {
    INPUTS.iter().copied().flatten().copied().flatten()
}

/// Those that an output's `preset` turns on.
pub fn preset_inputs() -> impl Iterator<Item = &'static InputKind> {
    pollard_inputs_host::PRESET_INPUTS.iter()
}

pub fn outputs() -> impl Iterator<Item = &'static OutputKind> {
    pollard_outputs::OUTPUTS.iter().copied().flatten()
}

pub fn input(name: &str) -> Option<&'static InputKind> {
    inputs().chain(preset_inputs()).find(|kind| kind.name == name)
}

pub fn output(name: &str) -> Option<&'static OutputKind> {
    outputs().find(|kind| kind.name == name)
}

#[cfg(test)]
mod tests {
    use pollard_config::outputs::Output;
    use pollard_config::plugins::Plugin;

    use super::*;

    fn sorted(names: impl Iterator<Item = &'static str>) -> Vec<&'static str> {
        let mut names: Vec<_> = names.collect();
        names.sort_unstable();
        names
    }

    #[test]
    fn every_plugin_with_options_has_an_input() {
        let with_options = sorted(Plugin::all().map(|plugin| plugin.name));
        assert_eq!(sorted(inputs().map(|kind| kind.name)), with_options);
    }

    #[test]
    fn every_output_with_options_can_be_started() {
        let with_options = sorted(Output::all().map(|output| output.name));
        assert_eq!(sorted(outputs().map(|kind| kind.name)), with_options);
    }
}
