//! Finds a call site of the [frame table](crate::abi::FrameTable) by its return address.

use crate::process::out_of_memory;
use crate::processor::pass_watermark;

/// The numbers of a site before its roots.
const FIXED: usize = 4;
/// The size of the filter that lets a raise pass most frames without a look-up.
const STOPS: usize = 1 << 13;

/// A [`CallSite`](crate::abi::CallSite), in place in the table.
#[derive(Clone, Copy)]
pub struct Site(&'static [u32]);

impl Site {
    /// The distance of each root below the frame pointer.
    pub fn roots(self) -> &'static [u32] {
        &self.0[FIXED..]
    }

    /// The address of the handler, given the return address.
    pub fn handler(self, return_address: usize) -> Option<usize> {
        (self.0[1] != 0).then(|| return_address - self.0[0] as usize + self.0[1] as usize)
    }

    pub fn frame_size(self) -> usize {
        self.0[2] as usize
    }
}

/// A hash table with open addressing, at most a quarter full since many frames have no entry.
pub struct Sites {
    entries: Vec<Option<(usize, Site)>>,
    /// The low bits of the return addresses at which a raise has something to do.
    stops: [bool; STOPS],
}

impl Sites {
    #[cold]
    pub fn index(table: &'static [u32]) -> Sites {
        let mut count = 0usize;
        for_each_site(table, |_, _| count += 1);
        let size = (4 * count).next_power_of_two();
        let mut sites = Sites { entries: Vec::new(), stops: [false; STOPS] };
        sites.stops[pass_watermark as *const u8 as usize % STOPS] = true;
        sites.entries.try_reserve_exact(size).unwrap_or_else(|_| out_of_memory());
        sites.entries.resize(size, None);
        for_each_site(table, |return_address, site| {
            let position = sites.position(return_address);
            sites.entries[position] = Some((return_address, site));
            sites.stops[return_address % STOPS] |= site.handler(return_address).is_some();
        });
        sites
    }

    #[inline]
    pub fn find(&self, return_address: usize) -> Option<Site> {
        self.entries[self.position(return_address)].map(|entry| entry.1)
    }

    /// False only if the address has no handler and is no watermark.
    #[inline]
    pub fn may_stop_raise(&self, return_address: usize) -> bool {
        self.stops[return_address % STOPS]
    }

    /// Where the address is, or else the free entry where it belongs.
    #[inline]
    fn position(&self, return_address: usize) -> usize {
        let mask = self.entries.len() - 1;
        let mut position = (return_address.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) & mask;
        while self.entries[position].is_some_and(|entry| entry.0 != return_address) {
            position = (position + 1) & mask;
        }
        position
    }
}

fn for_each_site(mut table: &'static [u32], mut visit: impl FnMut(usize, Site)) {
    while let [low, high, count, rest @ ..] = table {
        let function = (*high as usize) << 32 | *low as usize;
        table = rest;
        for _ in 0..*count {
            let (site, rest) = table.split_at(FIXED + table[FIXED - 1] as usize);
            visit(function + site[0] as usize, Site(site));
            table = rest;
        }
    }
}
