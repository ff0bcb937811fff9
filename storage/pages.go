package storage

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// bbolt does not validate its pages. On a bad page it may loop forever, or panic in
// a goroutine where we cannot recover. On a bad header it silently drops the last
// commit. So this file checks the structure (bbolt's format 2) before bbolt uses it.
const (
	pageHeader   = 16 // id, kind, count of elements, count of overflow pages
	elementSize  = 16
	bucketHeader = 16 // root page, sequence
	metaSize     = 56 // before its checksum

	branchPage   = 0x01
	leafPage     = 0x02
	metaPage     = 0x04
	freelistPage = 0x10

	noFreelist = 1<<64 - 1
)

var native = binary.NativeEndian

// A pageChecker reads each page of a store at most once. Like a tx, it panics on damage.
type pageChecker struct {
	file    io.ReaderAt
	size    uint64
	used    []atomic.Bool
	buckets *errgroup.Group // checks the buckets concurrently, because startup waits
	buffers [][]byte        // by depth in the tree
}

// checkPages checks that both headers are intact, and that the newer header points
// to a tree of sorted keys inside the file.
func checkPages(file io.ReaderAt, fileSize int64, pageSize int) {
	p := &pageChecker{
		file:    file,
		size:    uint64(pageSize),
		used:    make([]atomic.Bool, fileSize/int64(pageSize)),
		buckets: new(errgroup.Group),
	}
	defer p.buckets.Wait() //nolint:errcheck // no goroutine may still read the file after a panic
	var root, freelist, end, newest uint64
	for id := range uint64(2) {
		kind, _, page := p.read(id, 0)
		meta := page[pageHeader:]
		sum := fnv.New64a()
		sum.Write(meta[:metaSize])
		if kind != metaPage || sum.Sum64() != native.Uint64(meta[metaSize:]) {
			panic(damageError{"one of its two headers is unreadable, so its last change may be lost"})
		}
		if commit := native.Uint64(meta[48:]); commit >= newest {
			root = native.Uint64(meta[16:])
			freelist = native.Uint64(meta[32:])
			end = native.Uint64(meta[40:])
			newest = commit
		}
	}
	if end > uint64(len(p.used)) {
		panic(damageError{fmt.Sprintf("the file has %d of its %d bytes", fileSize, end*p.size)})
	}
	p.used = p.used[:end]
	p.checkTree(root, 0, nil, nil)
	if freelist != noFreelist {
		p.checkFreelist(freelist)
	}
	if err := p.buckets.Wait(); err != nil {
		panic(err)
	}
}

func requirePage(id uint64, valid bool) {
	if !valid {
		panic(damageError{fmt.Sprintf("page %d is unreadable", id)})
	}
}

func (p *pageChecker) markUsed(id uint64) {
	requirePage(id, id < uint64(len(p.used)) && !p.used[id].Swap(true))
}

// read returns a page together with its overflow pages. The bytes are valid until
// the next read at that depth.
func (p *pageChecker) read(id uint64, depth int) (kind uint16, count int, page []byte) {
	p.markUsed(id)
	if depth == len(p.buffers) {
		p.buffers = append(p.buffers, make([]byte, p.size))
	}
	page = p.buffers[depth]
	_, err := p.file.ReadAt(page, int64(id*p.size))
	must(err)
	requirePage(id, native.Uint64(page) == id)
	if overflow := uint64(native.Uint32(page[12:])); overflow > 0 {
		for i := range overflow {
			p.markUsed(id + 1 + i)
		}
		page = make([]byte, (1+overflow)*p.size)
		_, err = p.file.ReadAt(page, int64(id*p.size))
		must(err)
	}
	return native.Uint16(page[8:]), int(native.Uint16(page[10:])), page
}

// checkTree checks the subtree at page id. Its keys must be at least low and,
// unless high is nil, less than high.
func (p *pageChecker) checkTree(id uint64, depth int, low, high []byte) {
	kind, count, page := p.read(id, depth)
	requirePage(id, kind == leafPage || kind == branchPage && count > 0)
	var (
		last  []byte
		child uint64
	)
	eachElement(id, kind, count, page, func(element, k, v []byte) {
		inRange := bytes.Compare(k, low) >= 0 && (high == nil || bytes.Compare(k, high) < 0)
		requirePage(id, inRange && bytes.Compare(k, last) > 0)
		switch {
		case kind == branchPage:
			if last != nil {
				p.checkTree(child, depth+1, last, k)
			}
			child = native.Uint64(element[8:])
		case native.Uint32(element) != 0:
			p.checkBucket(id, v)
		}
		last = k
	})
	if kind == branchPage {
		p.checkTree(child, depth+1, last, high)
	}
}

// checkBucket checks a bucket that is an entry of page id. A small bucket is
// inline: its only page is inside that entry.
func (p *pageChecker) checkBucket(id uint64, entry []byte) {
	requirePage(id, len(entry) >= bucketHeader)
	if root := native.Uint64(entry); root != 0 {
		checker := *p
		checker.buffers = nil
		p.buckets.Go(func() error {
			return catchDamage(func() error {
				checker.checkTree(root, 0, nil, nil)
				return nil
			})
		})
		return
	}
	page := entry[bucketHeader:]
	requirePage(id, len(page) >= pageHeader && native.Uint16(page[8:]) == leafPage)
	var last []byte
	eachElement(id, leafPage, int(native.Uint16(page[10:])), page, func(element, k, _ []byte) {
		requirePage(id, native.Uint32(element) == 0 && bytes.Compare(k, last) > 0)
		last = k
	})
}

// eachElement calls visit for each key and value of a page. The keys and values
// must follow the element headers without a gap.
func eachElement(id uint64, kind uint16, count int, page []byte, visit func(element, k, v []byte)) {
	next := uint64(pageHeader + count*elementSize)
	requirePage(id, next <= uint64(len(page)))
	for i := range count {
		offset := pageHeader + i*elementSize
		element := page[offset : offset+elementSize]
		keyFields := element // the key's position and size
		var valueSize uint64
		if kind == leafPage {
			keyFields = element[4:]
			valueSize = uint64(native.Uint32(element[12:]))
		}
		keyAt := uint64(offset) + uint64(native.Uint32(keyFields))
		valueAt := keyAt + uint64(native.Uint32(keyFields[4:]))
		requirePage(id, keyAt == next && valueAt+valueSize <= uint64(len(page)))
		next = valueAt + valueSize
		visit(element, page[keyAt:valueAt], page[valueAt:next])
	}
}

// checkFreelist checks that no page in use is listed as free. A store has
// such a list only when it is new, was just compacted or was closed cleanly.
func (p *pageChecker) checkFreelist(id uint64) {
	kind, headerCount, page := p.read(id, 0)
	ids := page[pageHeader:]
	count := uint64(headerCount)
	if headerCount == 0xFFFF { // the real count comes before the IDs
		count = native.Uint64(ids)
		ids = ids[8:]
	}
	requirePage(id, kind == freelistPage && count <= uint64(len(ids)/8))
	for i := range count {
		p.markUsed(native.Uint64(ids[8*i:]))
	}
}
