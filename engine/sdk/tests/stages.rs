//! Each kind of argument, through the real ABI on the test host.

use rand::RngExt;
use scanloom_sdk::TestHost;
use scanloom_sdk::prelude::*;

#[component]
#[derive(Default)]
struct Count {
    value: u64,
}

#[component]
#[derive(Default)]
struct Label {
    text: Text,
}

fn count(value: u64) -> Count {
    Count { value }
}

#[stage]
fn label_the_rest(mut counts: Query<(Id, &mut Count, Without<Label>)>, mut labels: Insert<Label>) -> Result {
    for (id, count, ()) in counts.iter_mut() {
        count.value *= 10;
        labels.insert(id, Label { text: count.value.to_string().into() });
    }
    Ok(())
}

#[test]
fn queries_filter_change_and_insert() -> Result {
    let mut host = TestHost::new::<label_the_rest>(json!({}))?;
    host.give("counts", count(1)).and(Label { text: "old".into() }).give("counts", count(2)).tick(0.0)?;
    assert_eq!(host.inputs::<Count>(), [count(1), count(20)]);
    assert_eq!(host.inputs::<Label>(), ["old", "20"].map(|text| Label { text: text.into() }));
    Ok(())
}

#[stage]
fn mirror(given: Query<&Count>, mut kept: Owned<Count>, cx: Context) -> Result {
    kept.assign_by_key(given.iter().cloned(), |count| count.value % 10);
    cx.header("sizes", "size\n");
    cx.append("sizes", format!("{}\n", kept.len()));
    ensure!(cx.time() >= 0.0, "time ran backwards");
    Ok(())
}

#[test]
fn owned_entities_last_and_a_failure_drops_what_was_queued() -> Result {
    let mut host = TestHost::new::<mirror>(json!({}))?;
    host.give("given", count(1)).give("given", count(2)).tick(0.0)?;
    host.give("given", count(3)).give("given", count(12)).tick(1.0)?;
    assert_eq!(host.made::<Count>(), [count(12), count(3)]);
    assert_eq!(host.file("sizes"), Some(&b"size\n0\n2\n"[..]));
    assert_eq!(host.give("given", count(4)).tick(-1.0).unwrap_err().to_string(), "time ran backwards");
    assert_eq!(host.made::<Count>(), [count(12), count(3)]);
    Ok(())
}

#[stage]
fn draw(mut counts: Spawn<Count>, cx: Context) -> Result {
    counts.extend([cx.random(), cx.random()].map(|mut random| count(random.random())));
    let tick = cx.tick();
    cx.threads().map(3, |index| assert!(tick == 0 || index != 1, "item {index}"));
    Ok(())
}

#[test]
fn random_streams_differ_and_a_workers_panic_becomes_an_error() -> Result {
    let mut host = TestHost::new::<draw>(json!({}))?;
    host.tick(0.0)?;
    assert_ne!(host.made::<Count>()[0], host.made::<Count>()[1]);
    assert_eq!(host.tick(1.0).unwrap_err().to_string(), "it panicked: item 1");
    Ok(())
}

#[settings]
struct Settings {
    frames: u8,
}

struct Countdown(u8);

impl Resource for Countdown {
    type Settings = Settings;

    fn create(settings: Settings, _: &Setup) -> Result<Self> {
        Ok(Self(settings.frames))
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(vec![self.0])
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        self.0 = saved[0];
        Ok(())
    }
}

impl Feed for Countdown {
    fn peek(&mut self, _: Log) -> Result<Next> {
        Ok(if self.0 == 0 { Next::End } else { Next::At(self.0.into()) })
    }
}

#[stage]
fn countdown(mut left: Source<Countdown>) -> Result {
    left.0 -= 1;
    Ok(())
}

#[test]
fn a_source_hands_its_place_to_its_successor() -> Result {
    let [mut first, mut second] =
        [2, 9].map(|frames| TestHost::new::<countdown>(json!({ "frames": frames })).unwrap());
    first.tick(2.0)?;
    second.restore(&first.save()?)?;
    assert_eq!(second.peek()?, Next::At(1.0));
    second.tick(1.0)?;
    assert_eq!(second.peek()?, Next::End);
    Ok(())
}

#[component(name = "Count")]
#[derive(Default)]
struct Impostor {
    text: Text,
}

#[stage]
fn aliasing(_counts: Query<(&mut Count, &Count)>) -> Result {
    Ok(())
}

#[stage]
fn clashing(_counts: Query<&Count>, _others: Spawn<Impostor>) -> Result {
    Ok(())
}

#[test]
fn stages_that_could_corrupt_memory_are_refused() {
    let refusal = |host: Result<TestHost>| host.err().unwrap().to_string();
    assert!(refusal(TestHost::new::<aliasing>(json!({}))).contains("both reach `Count`"));
    assert!(refusal(TestHost::new::<clashing>(json!({}))).contains("`Count` clash"));
}
