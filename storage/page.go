package storage

import (
	"encoding/binary"
	"fmt"
	"iter"
	"os"
	"slices"
)

// The layout of a page in bbolt's format 2.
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

// A page is a page of a bbolt file, together with its overflow pages. Its
// methods panic on damage, like those of a tx.
type page struct {
	id   uint64
	size uint64 // in bytes
	data []byte // the start of the page, or all of it

	// The rest of the page is read from here.
	file   *os.File
	offset uint64
}

func (p *page) require(valid bool) {
	if !valid {
		panic(damageError{fmt.Sprintf("page %d is unreadable", p.id)})
	}
}

func (p *page) kind() uint16     { return native.Uint16(p.data[8:]) }
func (p *page) count() uint64    { return uint64(native.Uint16(p.data[10:])) }
func (p *page) overflow() uint64 { return uint64(native.Uint32(p.data[12:])) }

// A span is a part of a page.
type span struct{ at, size uint64 }

func (s span) end() uint64 { return s.at + s.size }

func (p *page) isLoaded(s span) bool { return s.end() <= uint64(len(p.data)) }

// read returns a part of the page.
func (p *page) read(s span) []byte {
	p.require(s.end() <= p.size)
	if p.isLoaded(s) {
		return p.data[s.at:s.end()]
	}
	data := make([]byte, s.size)
	_, err := p.file.ReadAt(data, int64(p.offset+s.at))
	must(err)
	return data
}

// loadAll reads the overflow pages.
func (p *page) loadAll() {
	loaded := uint64(len(p.data))
	if loaded < p.size {
		p.data = slices.Concat(p.data, p.read(span{loaded, p.size - loaded}))
	}
}

// An element is an entry of a branch or a leaf.
type element struct {
	key, value span
	child      uint64 // only in a branch
	isBucket   bool   // only in a leaf
}

// elements yields the entries of a page. Their keys and values must follow the
// table of elements without a gap.
func (p *page) elements() iter.Seq[element] {
	return func(yield func(element) bool) {
		table := span{pageHeader, p.count() * elementSize}
		headers := p.read(table)
		isLeaf := p.kind() == leafPage
		next := table.end()
		for at := table.at; at < table.end(); at += elementSize {
			header := headers[at-table.at:]
			var e element
			if isLeaf {
				e.isBucket = native.Uint32(header) != 0
				e.value.size = uint64(native.Uint32(header[12:]))
				header = header[4:]
			} else {
				e.child = native.Uint64(header[8:])
			}
			e.key = span{at + uint64(native.Uint32(header)), uint64(native.Uint32(header[4:]))}
			e.value.at = e.key.end()
			p.require(e.key.at == next && e.value.end() <= p.size)
			next = e.value.end()
			if !yield(e) {
				return
			}
		}
	}
}
