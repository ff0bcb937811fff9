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

// bbolt trusts its pages. Given a bad one it may loop for ever, or panic on a
// goroutine where nothing can recover; given a bad header it silently drops the
// last commit. So the file's structure, which is bbolt's format 2, is checked
// here first.
const (
	pageHeader  = 16 // id, kind, count of elements, count of further pages
	elementSize = 16
	bucketHead  = 16 // root page, sequence
	metaSize    = 56 // before its checksum

	branchPage, leafPage, metaPage, freelistPage = 0x01, 0x02, 0x04, 0x10

	noFreelist = 1<<64 - 1
)

var native = binary.NativeEndian

// pages reads a store's pages, each at most once. Like a tx it panics on damage.
type pages struct {
	file    io.ReaderAt
	size    uint64
	claimed []atomic.Bool
	buckets *errgroup.Group // are checked side by side, since a start waits
	buffers [][]byte        // by depth in the tree
}

// checkPages checks that both headers are whole, and that the newer one leads to
// a tree of sorted keys within the file.
func checkPages(file io.ReaderAt, fileSize int64, pageSize int) {
	p := &pages{file: file, size: uint64(pageSize), claimed: make([]atomic.Bool, fileSize/int64(pageSize)), buckets: new(errgroup.Group)}
	defer p.buckets.Wait() //nolint:errcheck // for a panic, after which nothing may go on reading
	var root, freelist, end, newest uint64
	for id := range uint64(2) {
		kind, _, page := p.read(id, 0)
		meta, sum := page[pageHeader:], fnv.New64a()
		sum.Write(meta[:metaSize])
		if kind != metaPage || sum.Sum64() != native.Uint64(meta[metaSize:]) {
			panic(damage{"one of its two headers is unreadable, so its last change may be lost"})
		}
		if commit := native.Uint64(meta[48:]); commit >= newest {
			root, freelist, end, newest = native.Uint64(meta[16:]), native.Uint64(meta[32:]), native.Uint64(meta[40:]), commit
		}
	}
	if end > uint64(len(p.claimed)) {
		panic(damage{fmt.Sprintf("the file has %d of its %d bytes", fileSize, end*p.size)})
	}
	p.claimed = p.claimed[:end]
	p.checkTree(root, 0, nil, nil)
	if freelist != noFreelist {
		p.checkFreelist(freelist)
	}
	if err := p.buckets.Wait(); err != nil {
		panic(err)
	}
}

func wantPage(id uint64, sound bool) {
	if !sound {
		panic(damage{fmt.Sprintf("page %d is unreadable", id)})
	}
}

func (p *pages) claim(id uint64) {
	wantPage(id, id < uint64(len(p.claimed)) && !p.claimed[id].Swap(true))
}

// read returns a page with those it runs on into. The bytes are valid until the
// next read at that depth.
func (p *pages) read(id uint64, depth int) (kind uint16, count int, page []byte) {
	p.claim(id)
	if depth == len(p.buffers) {
		p.buffers = append(p.buffers, make([]byte, p.size))
	}
	page = p.buffers[depth]
	_, err := p.file.ReadAt(page, int64(id*p.size))
	must(err)
	wantPage(id, native.Uint64(page) == id)
	if more := uint64(native.Uint32(page[12:])); more > 0 {
		for i := range more {
			p.claim(id + 1 + i)
		}
		page = make([]byte, (1+more)*p.size)
		_, err = p.file.ReadAt(page, int64(id*p.size))
		must(err)
	}
	return native.Uint16(page[8:]), int(native.Uint16(page[10:])), page
}

// checkTree checks the pages from id down. Their keys must be at least low and,
// unless it is nil, below high.
func (p *pages) checkTree(id uint64, depth int, low, high []byte) {
	kind, count, page := p.read(id, depth)
	wantPage(id, kind == leafPage || kind == branchPage && count > 0)
	var (
		last  []byte
		child uint64
	)
	eachElement(id, kind, count, page, func(element, k, v []byte) {
		wantPage(id, bytes.Compare(k, low) >= 0 && bytes.Compare(k, last) > 0 && (high == nil || bytes.Compare(k, high) < 0))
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

// checkBucket checks a bucket that is an entry of page id. A small one has its
// only page inside that entry.
func (p *pages) checkBucket(id uint64, entry []byte) {
	wantPage(id, len(entry) >= bucketHead)
	if root := native.Uint64(entry); root != 0 {
		own := *p
		own.buffers = nil
		p.buckets.Go(func() error { return guard(func() error { own.checkTree(root, 0, nil, nil); return nil }) })
		return
	}
	page := entry[bucketHead:]
	wantPage(id, len(page) >= pageHeader && native.Uint16(page[8:]) == leafPage)
	var last []byte
	eachElement(id, leafPage, int(native.Uint16(page[10:])), page, func(element, k, _ []byte) {
		wantPage(id, native.Uint32(element) == 0 && bytes.Compare(k, last) > 0)
		last = k
	})
}

// eachElement visits a page's keys and values, which follow its elements
// without a gap.
func eachElement(id uint64, kind uint16, count int, page []byte, visit func(element, k, v []byte)) {
	next := uint64(pageHeader + count*elementSize)
	wantPage(id, next <= uint64(len(page)))
	for i := range count {
		at := pageHeader + i*elementSize
		element := page[at : at+elementSize]
		place, valueSize := element, uint64(0)
		if kind == leafPage {
			place, valueSize = element[4:], uint64(native.Uint32(element[12:]))
		}
		keyAt := uint64(at) + uint64(native.Uint32(place))
		valueAt := keyAt + uint64(native.Uint32(place[4:]))
		wantPage(id, keyAt == next && valueAt+valueSize <= uint64(len(page)))
		next = valueAt + valueSize
		visit(element, page[keyAt:valueAt], page[valueAt:next])
	}
}

// checkFreelist checks that no page in use is listed as free. A store has
// such a list only when it is new, just compacted or was closed in good order.
func (p *pages) checkFreelist(id uint64) {
	kind, short, page := p.read(id, 0)
	ids, count := page[pageHeader:], uint64(short)
	if short == 0xFFFF {
		ids, count = ids[8:], native.Uint64(ids)
	}
	wantPage(id, kind == freelistPage && count <= uint64(len(ids)/8))
	for i := range count {
		p.claim(native.Uint64(ids[8*i:]))
	}
}
