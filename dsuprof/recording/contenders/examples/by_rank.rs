// A sequential union-find in Rust: link by rank, and halve paths.
//
//     dsuprof record --contender by_rank.rs
//
// To build it yourself: rustc -O --edition 2021 --crate-type cdylib by_rank.rs -o by_rank.so

pub struct Sets {
    parent: Vec<usize>,
    rank: Vec<u8>,
}

impl Sets {
    fn find(&mut self, vertex: i32) -> usize {
        let mut u = vertex as usize;
        while self.parent[u] != u {
            self.parent[u] = self.parent[self.parent[u]];
            u = self.parent[u];
        }
        u
    }
}

#[no_mangle]
#[allow(non_upper_case_globals)]
pub static dsu_concurrent: bool = false;

#[no_mangle]
pub extern "C" fn dsu_create(n: i32) -> Box<Sets> {
    Box::new(Sets { parent: (0..n as usize).collect(), rank: vec![0; n as usize] })
}

#[no_mangle]
pub extern "C" fn dsu_destroy(_sets: Box<Sets>) {}

#[no_mangle]
pub extern "C" fn dsu_find(sets: &mut Sets, u: i32) -> i32 {
    sets.find(u) as i32
}

#[no_mangle]
pub extern "C" fn dsu_union(sets: &mut Sets, u: i32, v: i32) {
    let (u, v) = (sets.find(u), sets.find(v));
    if u != v {
        let (lower, upper) = if sets.rank[u] < sets.rank[v] { (u, v) } else { (v, u) };
        sets.parent[lower] = upper;
        sets.rank[upper] += u8::from(sets.rank[lower] == sets.rank[upper]);
    }
}

#[no_mangle]
pub extern "C" fn dsu_same_set(sets: &mut Sets, u: i32, v: i32) -> bool {
    sets.find(u) == sets.find(v)
}
