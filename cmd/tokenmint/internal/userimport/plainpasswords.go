package userimport

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// maxParallelHashes bounds the memory that hashing takes on a machine with many cores.
const maxParallelHashes = 8

// HashPasswords sets the password hash of each user who came with a plain password.
// That is slow, so it works in parallel batches, and calls progress after each.
func HashPasswords(ctx context.Context, entries []Entry, progress func(done, total int)) error {
	plain := slices.DeleteFunc(slices.Clone(entries), func(e Entry) bool { return e.Password == "" })
	done := 0
	for batch := range slices.Chunk(plain, min(maxParallelHashes, runtime.GOMAXPROCS(0))) {
		var wg sync.WaitGroup
		errs := make([]error, len(batch))
		for i, e := range batch {
			wg.Go(func() { e.User.PasswordHash, errs[i] = registry.HashPassword(e.Password) })
		}
		wg.Wait()
		if err := errors.Join(errs...); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		done += len(batch)
		progress(done, len(plain))
	}
	return nil
}
