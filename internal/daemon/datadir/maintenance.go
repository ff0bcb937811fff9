package datadir

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/apitypes/stream"
	"github.com/signpace/signpace/scheduler"
)

// Backup returns a consistent copy of the store. The copy is made on the local disk
// first, so reading it slowly blocks nothing.
func (d *Dir) Backup(ctx context.Context) (stream.Backup, error) {
	if d.File == nil {
		return stream.Backup{}, notForPostgres("back it up with pg_dump, or with the server's own backups")
	}
	d.maintenance.Lock()
	defer d.maintenance.Unlock()
	writer, reader, err := unnamedFile(d.path)
	if err != nil {
		return stream.Backup{}, err
	}
	var info os.FileInfo
	lost, err := d.File.Backup(ctx, writer)
	if err == nil {
		info, err = reader.Stat()
	}
	if err != nil {
		return stream.Backup{}, errors.Join(fmt.Errorf("copy the store within %s: %w", d.path, err), reader.Close())
	}
	return stream.Backup{ReadCloser: reader, Size: info.Size(), MissingReplies: firstJobs(lost)}, nil
}

// unnamedFile opens a new file twice. Without a name, it is deleted when both are
// closed, even after a crash.
func unnamedFile(dir string) (writer, reader *os.File, err error) {
	writer, err = os.CreateTemp(dir, ".backup*")
	if err != nil {
		return nil, nil, err
	}
	defer os.Remove(writer.Name())
	reader, err = os.Open(writer.Name())
	if err != nil {
		return nil, nil, errors.Join(err, writer.Close())
	}
	return writer, reader, nil
}

// Compact gives the store's unused space back to the disk, discards damaged replies,
// and encrypts what an older release stored in clear.
func (d *Dir) Compact(ctx context.Context) (apitypes.Compaction, error) {
	if d.File == nil {
		return apitypes.Compaction{}, notForPostgres("autovacuum reuses its space, and VACUUM FULL signpace_jobs gives it back")
	}
	d.maintenance.Lock()
	defer d.maintenance.Unlock()
	before := d.storeSize()
	lost, err := d.File.Compact(ctx)
	return apitypes.Compaction{BytesBefore: before, BytesAfter: d.storeSize(), DiscardedReplies: firstJobs(lost)}, err
}

// EncryptOld encrypts what an older release stored in clear. A file is compacted for that,
// because its free pages would keep the old values. It returns the first jobs that lost
// a damaged reply.
func (d *Dir) EncryptOld(ctx context.Context) (discardedReplies []string, err error) {
	if d.File == nil {
		return nil, d.Shared.EncryptOld(ctx)
	}
	done, err := d.Compact(ctx)
	return done.DiscardedReplies, err
}

// maxNamedJobs keeps the report of a badly damaged disk short.
const maxNamedJobs = 10

func firstJobs(ids []scheduler.ID) (names []string) {
	for _, id := range ids[:min(len(ids), maxNamedJobs)] {
		names = append(names, id.String())
	}
	return names
}
