//! What a choice and an edit cost in a large upstream, as counts, and how a large one shares requests.

use std::collections::HashMap;
use std::sync::Arc;

use super::balance::Balance;
use super::hash::mix;
use super::health::Health;
use super::members::{Member, STEPS};
use super::roster::{Part, Roster};
use crate::tree::Aggregate;
use crate::upstream::client::{BaseUrl, Pool, Protocol};

fn member(number: usize, weight: u32) -> Arc<Member> {
    let url = BaseUrl::parse(&format!("http://backend-{number}.test")).unwrap();
    let (pool, health) =
        (Pool::new(url.origin(), None, Protocol::Http1, None), Health::new("", &url, None));
    Arc::new(Member::new(url, None, pool, health, weight))
}

fn members(count: usize, weight: impl Fn(usize) -> u32) -> Vec<Arc<Member>> {
    (0..count).map(|number| member(number, weight(number))).collect()
}

fn roster<'a>(balance: &Balance, members: impl IntoIterator<Item = &'a Arc<Member>>) -> Roster {
    let mut roster = Roster::default();
    roster.rules.balance = balance.clone();
    members.into_iter().for_each(|member| roster.add(&Part::Backend(Arc::clone(member))));
    roster
}

fn take_down(member: &Member) {
    member.health.note_check(Err("down".into()), 1, 1);
}

/// The id of the backend for each of so many requests.
fn choices(roster: &Roster, count: u64, has_key: bool) -> Vec<u64> {
    (0..count).map(|key| roster.choose(has_key.then(|| mix(key)), &[]).unwrap().id).collect()
}

fn shares(choices: &[u64]) -> HashMap<u64, usize> {
    let mut shares = HashMap::new();
    choices.iter().for_each(|&id| *shares.entry(id).or_default() += 1);
    shares
}

#[test]
fn choosing_among_1000_takes_at_most_twice_the_steps_of_choosing_among_ten() {
    let by_header = Balance::header("x").multi_probe();
    for (balance, has_key) in
        [(Balance::round_robin(), false), (Balance::least_requests(), false), (by_header, true)]
    {
        let [ten, thousand] = [10, 1000].map(|count| {
            let all = members(count, |number| 1 + number as u32 % 3);
            all.iter().step_by(10).for_each(|member| take_down(member));
            let roster = roster(&balance, &all);
            STEPS.take();
            choices(&roster, 1000, has_key);
            STEPS.take()
        });
        assert!(thousand <= 2 * ten, "{balance:?}: {thousand} steps beside {ten}");
    }
}

#[test]
fn an_edit_among_10_000_copies_a_few_nodes() {
    for is_one_url in [false, true] {
        let all: Vec<_> =
            (0..10_000).map(|number| member(if is_one_url { 0 } else { number }, 1)).collect();
        let published = roster(&Balance::round_robin(), &all);
        let (gone, new) = (Part::Backend(Arc::clone(&all[77])), Part::Backend(member(10_000, 5)));
        let mut next = published.clone();
        let copied = allocation_counter::measure(|| {
            next.remove(&gone);
            next.add(&new);
        });
        // Equal ids share a path of 16 nodes before their own keys part them.
        assert!(copied.count_total <= if is_one_url { 50 } else { 18 }, "{copied:?}");
        assert_eq!([&published, &next].map(|it| it.members.total_weight), [10_000, 10_004]);

        all.iter()
            .filter(|it| !Arc::ptr_eq(it, &all[77]))
            .for_each(|it| next.remove(&Part::Backend(Arc::clone(it))));
        assert_eq!((next.members.count, next.choose(None, &[]).unwrap().weight), (1, 5));
    }
}

#[test]
fn a_large_upstream_keeps_the_weights_of_its_healthy_backends_exactly() {
    let all = members(300, |number| number as u32 % 4);
    all.iter().step_by(3).for_each(|member| take_down(member));
    let healthy = || all.iter().filter(|it| it.weight > 0 && it.health.is_available());
    let cycle: u64 = healthy().map(|member| u64::from(member.weight)).sum();
    let shares = shares(&choices(&roster(&Balance::round_robin(), &all), 2 * cycle, false));
    assert_eq!(shares, healthy().map(|it| (it.id, 2 * it.weight as usize)).collect());
}

#[test]
fn the_last_healthy_backend_is_found_in_every_way() {
    let all = members(1000, |number| if number == 500 { 1 } else { 1000 });
    all.iter().filter(|it| it.weight > 1).for_each(|member| take_down(member));
    let hash = Balance::header("x");
    for balance in
        [Balance::round_robin(), Balance::least_requests(), hash.clone().multi_probe(), hash]
    {
        let roster = roster(&balance, &all);
        for key in [None, Some(7)] {
            assert_eq!(roster.choose(key, &[]).unwrap().id, all[500].id);
            assert!(roster.choose(key, &[all[500].id]).is_none());
        }
    }
}

#[test]
fn a_large_upstream_spares_its_busy_backends() {
    let all = members(100, |_| 1);
    let _open: Vec<_> = all[..50].iter().map(|member| member.health.begin()).collect();
    let shares = shares(&choices(&roster(&Balance::least_requests(), &all), 1600, false));
    let busy: usize = all[..50].iter().filter_map(|member| shares.get(&member.id)).sum();
    assert!(busy < 150 && all[50..].iter().all(|member| shares.contains_key(&member.id)), "{busy}");
}

#[test]
fn either_hash_moves_only_a_leavers_keys_and_heeds_weights() {
    for balance in [Balance::header("x"), Balance::header("x").multi_probe()] {
        let all = members(200, |number| 1 + 2 * (number as u32 % 2));
        let before = choices(&roster(&balance, &all), 8000, true);
        assert_eq!(choices(&roster(&balance, all.iter().rev()), 8000, true), before);
        let shares = shares(&before);
        let light: usize = all.iter().step_by(2).filter_map(|it| shares.get(&it.id)).sum();
        assert!((1800..2300).contains(&light), "{balance:?}: {light}");

        let after = choices(&roster(&balance, &all[100..]), 8000, true);
        let has_left = |id: &u64| all[..100].iter().any(|member| member.id == *id);
        assert!(before.iter().zip(&after).all(|(old, new)| old == new || has_left(old)));
        all[..100].iter().for_each(|member| take_down(member));
        assert_eq!(choices(&roster(&balance, &all), 8000, true), after);
    }
}

#[test]
fn a_key_goes_to_the_backend_with_the_highest_score_of_all() {
    let all = members(50, |number| 1 + number as u32 % 5);
    let score = |member: &Member, key: u64| {
        let uniform = ((mix(member.id ^ key) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
        f64::from(member.weight) / -uniform.ln()
    };
    let best = |key| all.iter().max_by(|a, b| score(a, key).total_cmp(&score(b, key))).unwrap().id;
    let expected: Vec<_> = (0..2000).map(mix).map(best).collect();
    assert_eq!(choices(&roster(&Balance::header("x"), &all), 2000, true), expected);
}

#[test]
fn multi_probe_gives_no_backend_much_more_than_its_share() {
    let all = members(100, |_| 1);
    let shares =
        shares(&choices(&roster(&Balance::header("x").multi_probe(), &all), 100_000, true));
    let (least, most) = (shares.values().min().unwrap(), shares.values().max().unwrap());
    assert!(shares.len() == 100 && *least > 300 && *most < 1200, "from {least} to {most}");
}
