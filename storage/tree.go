package storage

import (
	"bytes"
	"fmt"
	"hash/fnv"
	"os"
	"sync/atomic"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sync/errgroup"
)

// bbolt does not validate its pages. On a bad page it may loop forever, or panic in
// a goroutine where we cannot recover. On a bad header it silently drops the last
// commit. So this file checks the tree of pages before bbolt uses it.

// maxDepth is more than the depth of any real tree. It ends a cycle of pages.
const maxDepth = 32

// A treeChecker checks the pages of a store. Like a tx, it panics on damage.
type treeChecker struct {
	file     *os.File
	pageSize uint64
	pages    uint64        // in the file
	used     []atomic.Bool // by page; nil if only a part of the file is checked
	buffers  [][]byte      // by depth in the tree

	// keysOnly leaves the values in overflow pages unread.
	keysOnly bool
	// If set, only the pages that can hold the keys from first to last are checked.
	first, last []byte
	// bucket is called for each bucket that has pages of its own.
	bucket func(name []byte, root uint64)
}

// checkPages checks that both headers are intact, and that the newer header points
// to a tree of sorted keys inside the file.
func checkPages(file *os.File, fileSize int64, pageSize int, level checkLevel) {
	disableReadAhead(file)
	c := &treeChecker{file: file, pageSize: uint64(pageSize), pages: uint64(fileSize) / uint64(pageSize)}
	root, freelist, pages := c.checkHeaders()
	if pages > c.pages {
		panic(damageError{fmt.Sprintf("the file has %d of its %d bytes", fileSize, pages*c.pageSize)})
	}
	c.pages = pages
	c.used = make([]atomic.Bool, pages)

	var skipped uint64 // the root of the replies, if they are left to DB.Scrub

	var buckets errgroup.Group // concurrently, because a start waits
	defer buckets.Wait()       //nolint:errcheck // no goroutine may still read the file after a panic
	c.bucket = func(name []byte, root uint64) {
		// Without a list of free pages, bbolt will read every key to build one.
		keysOnly := level == startCheck && string(name) == bucketNames[replies]
		if keysOnly && freelist != noFreelist {
			skipped = root
			return
		}
		checker := &treeChecker{file: file, pageSize: c.pageSize, pages: pages, used: c.used, keysOnly: keysOnly}
		buckets.Go(func() error {
			return catchDamage(func() error {
				checker.checkTree(root, 0, nil, nil)
				return nil
			})
		})
	}
	c.checkTree(root, 0, nil, nil)
	var free []uint64
	if freelist != noFreelist {
		free = c.checkFreelist(freelist)
	}
	if skipped != 0 {
		c.checkNotFree(c.findLeaves(skipped), free)
	}
	if err := buckets.Wait(); err != nil {
		panic(err)
	}
}

// checkKeyRange checks the pages of a bucket that can hold the keys from first to last,
// as they were when the transaction began.
func checkKeyRange(file *os.File, btx *bolt.Tx, b *bolt.Bucket, first, last []byte) {
	if b.Root() == 0 {
		return // an inline bucket, which checkPages has seen
	}
	pageSize := uint64(btx.DB().Info().PageSize)
	c := &treeChecker{file: file, pageSize: pageSize, pages: uint64(btx.Size()) / pageSize, keysOnly: true, first: first, last: last}
	c.checkTree(uint64(b.Root()), 0, nil, nil)
}

// checkHeaders returns what the newer of the two headers says.
func (c *treeChecker) checkHeaders() (root, freelist, pages uint64) {
	var newest uint64
	for id := range uint64(2) {
		p := c.read(id, 0)
		meta := p.data[pageHeader:]
		sum := fnv.New64a()
		sum.Write(meta[:metaSize])
		if p.kind() != metaPage || sum.Sum64() != native.Uint64(meta[metaSize:]) {
			panic(damageError{"one of its two headers is unreadable, so its last change may be lost"})
		}
		if commit := native.Uint64(meta[48:]); commit >= newest {
			root = native.Uint64(meta[16:])
			freelist = native.Uint64(meta[32:])
			pages = native.Uint64(meta[40:])
			newest = commit
		}
	}
	return root, freelist, pages
}

// read returns a page without loading its overflow pages. The page is valid until the
// next read at that depth.
func (c *treeChecker) read(id uint64, depth int) page {
	p := page{id: id, file: c.file, offset: id * c.pageSize}
	p.require(id < c.pages && depth < maxDepth)
	if depth == len(c.buffers) {
		c.buffers = append(c.buffers, make([]byte, c.pageSize))
	}
	p.data = c.buffers[depth]
	_, err := c.file.ReadAt(p.data, int64(p.offset))
	must(err)
	p.require(native.Uint64(p.data) == id && id+p.overflow() < c.pages)
	p.size = (1 + p.overflow()) * c.pageSize
	return p
}

// markUsed checks that nothing else uses the pages from first to last.
func (c *treeChecker) markUsed(first, last uint64) {
	for id := first; c.used != nil && id <= last; id++ {
		isHeader := id < 2
		if isHeader || id >= c.pages || c.used[id].Swap(true) {
			panic(damageError{fmt.Sprintf("page %d is used twice, or does not exist", id)})
		}
	}
}

// checkTree checks the subtree at page id. Its keys must be at least low and,
// unless high is nil, less than high.
func (c *treeChecker) checkTree(id uint64, depth int, low, high []byte) {
	if c.last != nil && (bytes.Compare(low, c.last) > 0 || high != nil && bytes.Compare(high, c.first) <= 0) {
		return
	}
	p := c.read(id, depth)
	c.markUsed(id, id+p.overflow())
	isBranch := p.kind() == branchPage
	p.require(p.kind() == leafPage || isBranch && p.count() > 0)
	if !c.keysOnly {
		p.loadAll()
	}
	if isBranch && c.last == nil {
		c.prefetchChildren(&p, depth+1)
	}

	var (
		previous    element
		previousKey []byte
	)
	for e := range p.elements() {
		k := p.read(e.key)
		inRange := bytes.Compare(k, low) >= 0 && (high == nil || bytes.Compare(k, high) < 0)
		p.require(inRange && bytes.Compare(k, previousKey) > 0)
		switch {
		case isBranch && previousKey != nil:
			c.checkTree(previous.child, depth+1, previousKey, k)
		case e.isBucket:
			c.checkBucket(&p, k, p.read(e.value))
		}
		previous = e
		previousKey = k
	}
	// bbolt would free an overflow page that the elements do not reach, whoever owns it.
	p.require(p.size-previous.value.end() <= c.pageSize)
	if isBranch {
		c.checkTree(previous.child, depth+1, previousKey, high)
	}
}

// prefetchChildren lets the disk read the children of a branch at the same time. With a
// cold page cache, that is several times faster than reading them one after another.
func (c *treeChecker) prefetchChildren(branch *page, depth int) {
	var run span // of adjacent pages, in bytes
	for e := range branch.elements() {
		if offset := e.child * c.pageSize; offset != run.end() {
			c.prefetch(run)
			run = span{at: offset}
		}
		run.size += c.pageSize
	}
	c.prefetch(run)
	if !c.keysOnly {
		return
	}
	for e := range branch.elements() {
		child := c.read(e.child, depth)
		for e := range child.elements() {
			if !child.isLoaded(e.key) {
				c.prefetch(span{child.offset + e.key.at, e.key.size})
			}
		}
	}
}

func (c *treeChecker) prefetch(s span) {
	if s.size > 0 { // 0 would mean the rest of the file
		prefetch(c.file, s.at, s.size)
	}
}

// checkBucket checks a bucket that is an entry of a page. A small bucket is
// inline: its only page is inside that entry.
func (c *treeChecker) checkBucket(parent *page, name, entry []byte) {
	parent.require(c.bucket != nil && len(entry) >= bucketHeader) // buckets are not nested
	if root := native.Uint64(entry); root != 0 {
		c.bucket(name, root)
		return
	}
	inline := page{id: parent.id, data: entry[bucketHeader:], size: uint64(len(entry) - bucketHeader)}
	inline.require(inline.size >= pageHeader && inline.kind() == leafPage)
	var previousKey []byte
	for e := range inline.elements() {
		k := inline.read(e.key)
		inline.require(!e.isBucket && bytes.Compare(k, previousKey) > 0)
		previousKey = k
	}
}

// checkFreelist checks that the free pages are in order, and that no checked page is
// among them. It returns the free pages.
func (c *treeChecker) checkFreelist(id uint64) []uint64 {
	p := c.read(id, 0)
	c.markUsed(id, id+p.overflow())
	p.loadAll()
	ids := p.data[pageHeader:]
	count := p.count()
	if count == 0xFFFF { // the real count comes before the IDs
		count = native.Uint64(ids)
		ids = ids[8:]
	}
	p.require(p.kind() == freelistPage && count <= uint64(len(ids)/8))
	free := make([]uint64, count)
	for i := range free {
		free[i] = native.Uint64(ids[8*i:])
		p.require(i == 0 || free[i] > free[i-1])
		c.markUsed(free[i], free[i])
	}
	return free
}
