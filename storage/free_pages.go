package storage

import "slices"

// The list of free pages has no checksum, and the first commit writes to the pages in it.
// So a start must check that it lists no page of the replies. That needs only their
// branches, and the header of each leaf that is the last one before a free page.

// findLeaves returns the first page of each leaf of a tree, in order. It marks those
// pages and the branches as used, and reads only one leaf.
func (c *treeChecker) findLeaves(root uint64) []uint64 {
	level := []uint64{root}
	// All leaves have the same depth.
	for first := c.read(root, 0); first.kind() == branchPage; first = c.read(level[0], 0) {
		c.prefetchPages(level)
		var children []uint64
		for _, id := range level {
			branch := c.read(id, 0)
			branch.require(branch.kind() == branchPage && branch.count() > 0)
			c.markUsed(id, id+branch.overflow()) // this also ends a cycle
			for e := range branch.elements() {
				children = append(children, e.child)
			}
		}
		level = children
	}
	for _, id := range level {
		c.markUsed(id, id)
	}
	slices.Sort(level)
	return level
}

// checkNotFree checks that no overflow page of the leaves is free. Both lists are in order.
func (c *treeChecker) checkNotFree(leaves, free []uint64) {
	var suspects []uint64
	for _, id := range free {
		next, _ := slices.BinarySearch(leaves, id)
		if next > 0 {
			suspects = append(suspects, leaves[next-1])
		}
	}
	suspects = slices.Compact(suspects)
	c.prefetchPages(suspects)
	for _, id := range suspects {
		leaf := c.read(id, 0)
		c.markUsed(id+1, id+leaf.overflow())
	}
}

func (c *treeChecker) prefetchPages(ids []uint64) {
	for _, id := range ids {
		c.prefetch(span{id * c.pageSize, c.pageSize})
	}
}
