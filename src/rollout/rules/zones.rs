//! Leaves a group's zones even.
//!
//! The group chooses the zone of each launch, by a count that includes the old instances, so a rollout can end
//! lopsided. The group would then rebalance by itself, without asking its load balancer whether a replacement serves.

use std::collections::BTreeMap;

use crate::rollout::observation::Instance;

/// The ids of the instances whose replacement would even the zones out, taking the last ones in each zone.
///
/// Zones of 4, 1 and 1 give two from the first, since each replacement goes to the emptiest zone. Zones that differ
/// by one are even enough. Where weights differ there is no telling what a replacement will weigh, so none is chosen.
pub fn misplaced(zones: &[String], instances: &[&Instance]) -> Vec<String> {
    let mut misplaced = Vec::new();
    if instances.windows(2).any(|pair| pair[0].units() != pair[1].units()) {
        return misplaced;
    }
    let mut by_zone: BTreeMap<&str, Vec<&Instance>> = zones.iter().map(|zone| (zone.as_str(), Vec::new())).collect();
    for instance in instances {
        by_zone.entry(&instance.zone).or_default().push(instance);
    }
    // Each zone's count once the replacements are in, and the instances that it has now.
    let mut zones: Vec<_> = by_zone.into_values().map(|instances| (instances.len(), instances)).collect();
    loop {
        zones.sort_by_key(|(count, _)| *count);
        let [(fewest, _), .., (most, fullest)] = &mut zones[..] else { return misplaced };
        match fullest.iter().rposition(|instance| !instance.protected) {
            Some(position) if *most >= *fewest + 2 => misplaced.push(fullest.remove(position).id.clone()),
            _ => return misplaced,
        }
        *fewest += 1;
        *most -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each word is an instance: its zone, a number, and `p` if it is protected or `w` if it is heavy.
    #[test]
    fn as_few_are_chosen_as_leave_no_two_zones_more_than_one_apart() {
        let cases = [
            ("a1 b1 c1", ""),
            ("a1 a2 b1 c1", ""),
            ("a1 a2 b1", "a2"),
            ("a1 a2 a3 a4 b1 c1", "a4 a3"),
            ("a1 a2 a3p b1 c1", "a2"),
            ("a1p a2p a3p", ""),
            ("a1 a2 a3w", ""),
            ("", ""),
        ];
        for (fleet, expected) in cases {
            let instance = |id: &str| Instance {
                id: id.into(),
                zone: id[..1].into(),
                protected: id.ends_with('p'),
                weight: id.ends_with('w').then_some(2),
                ..Instance::default()
            };
            let instances: Vec<_> = fleet.split_whitespace().map(instance).collect();
            let chosen = misplaced(&["a", "b", "c"].map(String::from), &Vec::from_iter(&instances));
            assert_eq!(chosen.join(" "), expected, "{fleet}");
        }
    }
}
