package issuer

import "github.com/tokenmint/tokenmint/issuer/internal/singleuse"

// Values is for the test of stored values. That needs real stores, which import this package.
func (is *Issuer) Values() singleuse.Values { return is.values(is.snapshot()) }
