//! Finds the match that zlib would find.
//!
//! zlib follows one chain of the places whose first 3 bytes hash alike, newest first, and keeps a
//! match only if it is longer than the best so far. Once that is 5 bytes long, only places that share
//! 6 can win, and so on. So there are chains of longer beginnings too, which pass over the rest. To
//! give up where zlib does, each place knows its rank in zlib's own chain.

pub const WINDOW: usize = 1 << 15;
pub const FARTHEST: usize = WINDOW - 262;
pub const SHORTEST: usize = 3;
pub const LONGEST: usize = 258;

/// How many places zlib tries; a quarter of them if it has a good match already.
const MOST_TRIES: u16 = 4096;
const GOOD_LENGTH: usize = 32;

/// The number of bytes that the places in each chain share. The first chain is zlib's.
const SHARED: [usize; 3] = [3, 6, 12];
const HASHES: usize = 1 << 16;
/// Places are chained this far ahead at a time. Further would overwrite some that are still in reach.
const AHEAD: usize = WINDOW - FARTHEST - 1;

#[derive(Clone, Copy)]
pub struct Match {
    pub length: usize,
    pub distance: usize,
}

/// Places are numbered on from one file to the next, so that no table needs clearing.
pub struct Matcher {
    chains: [Chain; 3],
    /// By place in the window: how many places come before it in zlib's chain.
    ranks: Box<[u16; WINDOW]>,
    /// The number of the file's first place.
    origin: usize,
    length: usize,
    /// How many of the file's places are in the chains.
    chained: usize,
}

struct Chain {
    /// By hash: the number of the newest place.
    newest: Box<[u32; HASHES]>,
    /// By place in the window: how far back the next one is. Any more than `FARTHEST` ends the chain.
    gaps: Box<[u16; WINDOW]>,
}

impl Default for Matcher {
    fn default() -> Self {
        let chains = SHARED.map(|_| Chain { newest: zeroed(), gaps: zeroed() });
        Self { chains, ranks: zeroed(), origin: 0, length: 0, chained: 0 }
    }
}

impl Matcher {
    pub fn begin(&mut self, length: usize) {
        if u32::try_from(self.origin + self.length + WINDOW + length).is_err() {
            *self = Self::default();
        }
        // The gap puts the last file out of reach.
        self.origin += self.length + WINDOW;
        self.length = length;
        self.chained = 0;
    }

    /// The nearest of the longest matches for `at` that start after `floor`, if it is longer than
    /// `to_beat`. `at` must not go back from one call to the next.
    pub fn find(&mut self, input: &[u8], at: usize, floor: usize, to_beat: usize) -> Option<Match> {
        let wanted = &input[at..input.len().min(at + LONGEST)];
        if wanted.len() <= to_beat {
            return None;
        }
        if at >= self.chained {
            self.chain_up_to(input, input.len().min(at + AHEAD));
        }
        let most_tries = if to_beat >= GOOD_LENGTH { MOST_TRIES / 4 } else { MOST_TRIES };
        let reach = FARTHEST.min((at - floor).saturating_sub(1));
        let own_rank = self.ranks[at % WINDOW];

        let mut best = Match { length: to_beat, distance: 0 };
        let mut chain = chain_for(to_beat);
        let mut distance = 0;
        let mut steps = 0_usize;
        loop {
            distance += usize::from(self.chains[chain].gaps[(at - distance) % WINDOW]);
            if distance > reach {
                break;
            }
            steps += 1;
            let start = at - distance;
            // Most fail on the last bytes that they would need.
            let end = best.length - 1..best.length + 1;
            let may_win = input[start + end.start..start + end.end] == wanted[end];
            if !may_win && steps < usize::from(most_tries) {
                continue;
            }
            let length = common_length(&input[start..], wanted);
            if length < SHORTEST {
                continue;
            }
            let tries = own_rank.wrapping_sub(self.ranks[start % WINDOW]);
            // zlib takes the very farthest place only as the first of its chain.
            if tries > most_tries || (distance == FARTHEST && tries > 1) {
                break;
            }
            if length > best.length {
                best = Match { length, distance };
                if length == wanted.len() {
                    break;
                }
                if chain_for(length) != chain {
                    chain = chain_for(length);
                    distance = 0;
                }
            }
        }
        (best.distance > 0).then_some(best)
    }

    fn chain_up_to(&mut self, input: &[u8], end: usize) {
        let [short, middle, long] = &mut self.chains;
        for at in self.chained..end {
            let start = beginning(input, at);
            let number = self.origin + at;
            let [first, second, third, ..] = start.to_le_bytes().map(usize::from);
            let gap = short.add((first << 12) ^ (second << 6) ^ third, at, number);
            self.ranks[at % WINDOW] = self.ranks[at.wrapping_sub(gap) % WINDOW].wrapping_add(1);
            middle.add(hash(start, SHARED[1]), at, number);
            long.add(hash(start, SHARED[2]), at, number);
        }
        self.chained = end;
    }
}

impl Chain {
    /// Returns the gap to the place before.
    fn add(&mut self, hash: usize, at: usize, number: usize) -> usize {
        let newest = &mut self.newest[hash % HASHES];
        let gap = u16::try_from(number - *newest as usize).unwrap_or(u16::MAX);
        *newest = u32::try_from(number).unwrap_or(u32::MAX);
        self.gaps[at % WINDOW] = gap;
        gap.into()
    }
}

/// The sparsest chain that holds every match longer than `length`.
fn chain_for(length: usize) -> usize {
    SHARED[1..].iter().filter(|shared| length + 1 >= **shared).count()
}

/// The 16 bytes at `at`, with zeros past the end.
fn beginning(input: &[u8], at: usize) -> u128 {
    if let Some(bytes) = input[at..].first_chunk() {
        return u128::from_le_bytes(*bytes);
    }
    let mut padded = [0; 16];
    padded[..input.len() - at].copy_from_slice(&input[at..]);
    u128::from_le_bytes(padded)
}

/// Of the first `shared` bytes.
#[expect(clippy::cast_possible_truncation, reason = "it takes the number apart")]
fn hash(beginning: u128, shared: usize) -> usize {
    const MIXERS: [u64; 2] = [0x9E37_79B9_7F4A_7C15, 0xC2B2_AE3D_27D4_EB4F];
    let kept = beginning & ((1 << (8 * shared)) - 1);
    let mixed =
        (kept as u64).wrapping_mul(MIXERS[0]) ^ ((kept >> 64) as u64).wrapping_mul(MIXERS[1]);
    (mixed >> 48) as usize
}

fn common_length(earlier: &[u8], wanted: &[u8]) -> usize {
    let mut length = 0;
    for (a, b) in earlier.as_chunks().0.iter().zip(wanted.as_chunks().0) {
        let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        if difference != 0 {
            return length + difference.trailing_zeros() as usize / 8;
        }
        length += 8;
    }
    length + earlier[length..].iter().zip(&wanted[length..]).take_while(|(a, b)| a == b).count()
}

#[expect(clippy::unnecessary_box_returns, reason = "the tables are too large for the stack")]
fn zeroed<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
    let on_heap = vec![T::default(); N].into_boxed_slice();
    on_heap.try_into().unwrap_or_else(|_| unreachable!("it has `N` items"))
}
