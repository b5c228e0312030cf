//! Random fleets put through random events. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` widen and move the search.

use proptest::{
    prelude::*,
    sample::select,
    strategy::ValueTree,
    test_runner::{Config, RngSeed, TestRunner},
};

use super::*;
use crate::api::{Amount, StrategyType};

const KINDS: [StrategyType; 4] =
    [StrategyType::Rolling, StrategyType::InPlace, StrategyType::Immutable, StrategyType::BlueGreen];

#[derive(Clone, Debug)]
enum Happening {
    Release(Release),
    Revert,
    Scale(u32),
    Kill(usize),
    Evict(usize),
    Lapse(usize, u64),
    Protect(usize),
    Standby(usize),
    Quota(Option<usize>),
    Pause(bool),
    Request(&'static str, &'static str),
    Strategy(StrategyType),
    /// The operator dies with this many actions decided and not carried out.
    Restart(u32),
}

fn specs() -> impl Strategy<Value = Value> {
    let handling = || select(vec!["Wait", "Ignore", "Replace"]);
    let strategy = (
        (select(KINDS.to_vec()), handling(), handling(), any::<bool>(), any::<bool>()),
        select(vec![json!("100%"), json!("100%"), json!("75%"), json!("50%"), json!("0%"), json!(2)]),
        select(vec![json!("200%"), json!("125%"), json!("100%"), json!(7)]),
        select(vec![json!(null), json!(1), json!("100%")]),
        select(vec![
            json!([]),
            json!([]),
            json!([{"percent": 20, "delay": "20s"}, {"percent": 50}]),
            json!([{"percent": 100}]),
        ]),
        [select(vec!["0s", "5s", "30s"]), select(vec!["0s", "0s", "20s"]), select(vec!["0s", "40s"])],
    )
        .prop_map(
            |((kind, protected, standby, surge, skip), min, max, batch, checkpoints, [drain, pause, bake])| {
                json!({
                    "type": kind, "minHealthy": min, "maxTotal": max, "maxBatchSize": batch, "surgeWhenNoRoom": surge,
                    "checkpoints": checkpoints, "drainTime": drain, "pauseTime": pause, "bakeTime": bake,
                    "skipMatching": skip, "protectedInstances": protected, "standbyInstances": standby,
                })
            },
        );
    let seldom = || prop::bool::weighted(0.25);
    let health = ([(); 6].map(|()| seldom()), select(vec![1, 1, 3]), [select(vec!["0s", "15s"]), select(vec!["0s", "60s"])]).prop_map(
        |([time, ignore, http, graded, signal, alarm], checks, [warmup, grace])| {
            json!({
                "gate": if time { "Time" } else { "Health" }, "ignore": ignore, "consecutiveChecks": checks,
                "warmup": warmup, "gracePeriod": grace, "http": http.then(probe),
                "metrics": if graded { metrics() } else { json!([]) }, "alarms": if alarm { alarms() } else { json!([]) },
                "signal": signal.then(|| json!({"minSuccessful": "50%"})),
            })
        },
    );
    (0..9_u32, strategy, health, seldom(), seldom()).prop_map(|(replicas, strategy, health, no_breaker, no_rollback)| {
        let breaker = json!({"enabled": !no_breaker});
        let timeouts = json!({"batchTimeout": "3m", "blockedTimeout": "5m", "rolloutTimeout": "1h", "rollback": !no_rollback, "circuitBreaker": breaker});
        json!({"replicas": replicas, "strategy": strategy, "health": health, "failure": timeouts})
    })
}

fn releases() -> impl Strategy<Value = Release> {
    use Defect::*;
    let crashes = [CrashesAfter(seconds(1)), CrashesAfter(seconds(25))];
    let defects =
        [NeverReady, NeverServes, BadMetrics, Uncheckable, SetsOffAlarms, SignalsFailure, NeverSignals, Invalid];
    (1..20_u64, select(vec![0, 0, 12]), prop::option::of(select([&crashes[..], &defects].concat())), 0..5_u32).prop_map(
        |(startup, bootstrap, defect, spared)| Release {
            startup: seconds(startup),
            bootstrap: seconds(bootstrap),
            weight: None,
            defect,
            spared,
        },
    )
}

fn scripts() -> impl Strategy<Value = Vec<(Happening, u64)>> {
    let requests = [
        ("abort", "ID"),
        ("cancel", "ID"),
        ("retry", "ID"),
        ("refresh", "ID"),
        ("promote", "ID/50"),
        ("promote", "ID/100"),
    ];
    let who = || 0..16_usize;
    let happening = prop_oneof![
        3 => releases().prop_map(Happening::Release),
        1 => Just(Happening::Revert),
        2 => (0..9_u32).prop_map(Happening::Scale),
        1 => who().prop_map(Happening::Kill),
        1 => who().prop_map(Happening::Evict),
        1 => (who(), 1..90_u64).prop_map(|(who, time)| Happening::Lapse(who, time)),
        1 => who().prop_map(Happening::Protect),
        1 => who().prop_map(Happening::Standby),
        1 => prop::option::of(0..12_usize).prop_map(Happening::Quota),
        1 => any::<bool>().prop_map(Happening::Pause),
        3 => select(requests.to_vec()).prop_map(|(name, value)| Happening::Request(name, value)),
        1 => select(KINDS.to_vec()).prop_map(Happening::Strategy),
        2 => (0..4_u32).prop_map(Happening::Restart),
    ];
    let gap = || select(vec![0, 1, 4, 9, 17, 40, 200]);
    ((releases().prop_map(Happening::Release), gap()), prop::collection::vec((happening, gap()), 0..14))
        .prop_map(|(first, rest)| [vec![first], rest].concat())
}

fn play(bench: &mut Bench, script: &[(Happening, u64)]) {
    for (step, (happening, gap)) in script.iter().enumerate() {
        let machines = &bench.world.machines;
        let who = |index: &usize| machines.keys().nth(index % machines.len().max(1)).cloned().unwrap_or_default();
        match happening {
            Happening::Release(release) => drop(bench.release(&format!("r{step}"), *release)),
            Happening::Revert => drop(bench.release("v1", GOOD)),
            Happening::Scale(replicas) => drop(bench.scale(*replicas)),
            Happening::Kill(index) => bench.simulation.world.change(&who(index), |machine| machine.dead = true),
            Happening::Evict(index) => bench.evict(&who(index)),
            Happening::Lapse(index, time) => bench.lapse(&who(index), *time),
            Happening::Protect(index) => {
                bench.simulation.world.change(&who(index), |machine| machine.protected ^= true);
            }
            Happening::Standby(index) => bench.simulation.world.change(&who(index), |machine| machine.standby ^= true),
            Happening::Quota(quota) => bench.world.quota = *quota,
            Happening::Pause(paused) => drop(bench.edit(|spec| spec.paused = *paused)),
            Happening::Request(name, value) => drop(bench.request(name, value)),
            Happening::Strategy(kind) => drop(bench.edit(|spec| spec.strategy.kind = *kind)),
            Happening::Restart(lost) => bench.restart().watch.lose = *lost,
        }
        bench.wait(*gap);
    }
}

fn config(cases: u32) -> Config {
    let config = Config { failure_persistence: None, max_shrink_iters: 2000, ..Config::default() };
    let cases = if std::env::var_os("PROPTEST_CASES").is_some() { config.cases } else { cases };
    let rng_seed = if config.rng_seed == RngSeed::Random { RngSeed::Fixed(1) } else { config.rng_seed };
    Config { cases, rng_seed, ..config }
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn every_step_is_safe_and_the_fleet_converges_and_falls_silent(spec in specs(), script in scripts(), early: bool) {
        let mut bench = Bench::new(spec);
        bench.world.waits_for_ready = early;
        play(&mut bench, &script);

        // Left alone, whatever was in progress comes to a verdict.
        bench.world.quota = None;
        bench.edit(|spec| spec.paused = false);
        for _ in 0..3 {
            bench.request("promote", "ID/50").request("promote", "ID/100").wait(3600);
        }
        prop_assert!(bench.is_over(), "{}", describe(&bench));

        // And from wherever that left it, the fleet takes a good release.
        for machine in bench.world.machines.values_mut() {
            (machine.protected, machine.standby) = (false, false);
        }
        bench.spec.strategy.surge_when_no_room = true;
        bench.spec.strategy.checkpoints.clear();
        bench.spec.health.alarms.clear();
        bench.release("fix", GOOD).completes();

        let writes = bench.wait(3600).writes;
        bench.restart_log();
        bench.restart().wait(86_400);
        prop_assert_eq!((bench.writes, bench.log().actions.len(), bench.simulation.wake), (writes, 0, None));
    }
}

/// Plans as if spec said something else.
fn misreading(input: Input<'_>, change: fn(&mut FleetSpec)) -> Plan {
    let mut spec = input.spec.clone();
    change(&mut spec);
    rollout::plan(Input { spec: &spec, ..input })
}

#[test]
fn the_checker_catches_planners_that_are_broken_on_purpose() {
    type Planner = fn(Input<'_>) -> Plan;
    let broken: [(&str, Planner); 7] = [
        ("floor", |input| misreading(input, |spec| spec.strategy.min_healthy = Some(Amount::Percent(50)))),
        ("floor", |input| misreading(input, |spec| (spec.health.consecutive_checks, spec.health.warmup) = (1, None))),
        ("ceiling", |input| misreading(input, |spec| spec.strategy.surge_when_no_room = true)),
        ("drain", |input| misreading(input, |spec| spec.strategy.drain_time = seconds(4))),
        ("checkpoint", |input| misreading(input, |spec| spec.strategy.checkpoints.clear())),
        ("no traffic before the probe passes", |input| misreading(input, |spec| spec.health.http = None)),
        ("write before acting", |input| {
            let mut plan = rollout::plan(input);
            plan.status.launching.clear();
            plan
        }),
    ];
    for (rule, planner) in broken {
        let mut runner = TestRunner::new(config(0));
        let caught = (0..1500).any(|_| {
            let (spec, script) = (specs(), scripts()).new_tree(&mut runner).unwrap().current();
            let mut bench = Bench::new(spec);
            (bench.watch.planner, bench.lenient) = (planner, true);
            play(&mut bench, &script[..1]);
            bench.wait(300).log().violation.as_ref().is_some_and(|violation| violation.starts_with(rule))
        });
        assert!(caught, "no run broke the rule: {rule}");
    }
}
