package sqlitestore

import "github.com/tokenmint/tokenmint/issuer"

var _ issuer.FullStore = (*Store)(nil)

// Opened always returns nil, because [Open] has already checked whose database this is.
func (s *Store) Opened() error { return nil }
