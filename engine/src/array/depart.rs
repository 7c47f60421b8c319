//! Lets go of members that were replaced or removed, and so of their threads and open files.

use std::sync::Arc;

use super::{Array, Member};

impl Array {
    /// A member that has been struck off is still read for as long as stripes lie on it.
    fn has_departed(&self, member: &Member) -> bool {
        let slot = member.slot();

        !member.is_online() && !self.roster.read().has(slot) && !self.is_in_use(slot, None)
    }

    pub fn has_departed_members(&self) -> bool {
        self.all_members().values().any(|it| self.has_departed(it))
    }

    pub fn forget_departed_members(&self) {
        let members = self.all_members();

        for member in members.values().filter(|it| self.has_departed(it)) {
            member.release();
            Arc::make_mut(&mut self.members.write()).retain(|_, it| !Arc::ptr_eq(it, member));
            self.handles.retain(|&(_, on), _| on != member.slot());
        }
    }
}
