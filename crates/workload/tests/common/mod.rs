use tailcast_workload::World;

pub const ONE_REQUEST: (&str, &str) = ("requests", "time,user,object\n0,a,x");

#[track_caller]
pub fn assert_noted(world: &World, words: &str) {
    assert!(
        world.notes.iter().any(|note| note.contains(words)),
        "{:#?}",
        world.notes
    );
}
