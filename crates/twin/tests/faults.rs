//! Random scripts in the simulator, and in the pacer that must replay them.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_model::{Host, MILLISECOND};
use tailcast_pacer::Pacer;
use tailcast_scenario::{
    CacheSize, Content, Fault, FaultEffect, FaultStart, FaultTarget, Groups, Pace, PolicyName,
    Scenario, Sites, SyntheticSettings, WarmUp,
};
use tailcast_sim::{Event, Simulator};

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_request_ends_once_and_none_is_served_by_a_host_that_is_out(
        seed in 0..1_000u64,
        days in prop::sample::select(vec![0.000_05, 0.000_5, 0.01]),
        script in prop::collection::vec((0..9usize, any::<bool>(), 0.0..100.0, 1..20_000i64), 1..6),
        window in prop::sample::select(vec![16, 100_000]),
    ) {
        let mut scenario = Scenario { seed, ..Scenario::default() };
        scenario.workload.synthetic = Some(SyntheticSettings { users: 200, objects: 40, requests: 300, days, ..Default::default() });
        (scenario.network.sites, scenario.network.groups) = (Sites::Tailgate, Groups::Sites);
        (scenario.cache.size, scenario.policy.name) = (CacheSize::Percent(20.0), PolicyName::SocialPrefetcher);
        scenario.faults.detection = (seed % 4) as i64 * 700 * MILLISECOND;
        if seed.is_multiple_of(3) {
            scenario.network.content = Content::Uploader;
        }
        let world = tailcast_workload::load(&scenario).unwrap();
        let (workload, network) = (&*world.workload, &world.network);
        scenario.faults.script = script.into_iter().map(|(nth, stops, percent, millis)| {
            let name = network.sites[nth % network.sites.len()].name.clone();
            let (target, effect) = match (nth, if stops { FaultEffect::Down } else { FaultEffect::Cut }) {
                (0..6, effect) => (FaultTarget::Site(name), effect),
                (6, _) => (FaultTarget::Group(name), FaultEffect::Cut),
                (_, effect) => (FaultTarget::Origin, effect),
            };
            Fault { target, effect, start: FaultStart::After(WarmUp::Percent(percent)), length: Some(millis * MILLISECOND) }
        }).collect();

        let summary = tailcast_twin::simulate(&scenario, &world, None, || true).unwrap().unwrap().summary;
        prop_assert_eq!((summary.requests, summary.completed + summary.failed), (300, 300));

        let new_simulator = || Simulator::new(&scenario, workload, network).unwrap();
        let (mut simulator, mut begun) = (new_simulator(), Vec::new());
        let faults = simulator.faults().clone();
        while simulator.step(&mut |event| match event {
            Event::Began(operation) => begun.push(operation),
            Event::Ended { id, served, took: took @ 1.., .. } => {
                let operation = &begun[id as usize];
                let sender = if served.detour.bypassed { served.source } else { Host::Surrogate(operation.surrogate) };
                let outages = &faults.servers[sender.index()].outages;
                assert!(!outages.iter().any(|out| out.start <= operation.start && operation.start + took <= out.end), "{operation:?}");
            }
            _ => {}
        }) {}

        let mut pacer = Pacer::new(new_simulator(), Pace::Fast, network.surrogates.len()).with_window(window);
        let mut finished = 0;
        for now in (0..).map(|step| step * 500 * MILLISECOND) {
            pacer.plan(now);
            let mut released = Vec::new();
            let wake = pacer.release(now, |release| released.push(release.operation.id));
            if wake.is_none() && released.is_empty() {
                break;
            }
            finished += released.into_iter().filter_map(|id| pacer.finished(id, None, now)).count();
        }
        prop_assert_eq!(finished, begun.len(), "the pacer is stuck");
    }
}
