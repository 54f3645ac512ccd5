package issuer

// Shown records what a consent page showed. It travels sealed in the page's form.
type Shown struct{}
