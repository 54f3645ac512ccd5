// This file declares the few OpenSSL functions that we call, so that building needs no OpenSSL headers.
// Their signatures and constants are fixed for as long as the name is libcrypto.so.3.
#include <dlfcn.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

typedef struct EVP_PKEY EVP_PKEY;
typedef struct EVP_PKEY_CTX EVP_PKEY_CTX;

enum { EVP_PKEY_RSA = 6, RSA_PKCS1_PADDING = 1, OPENSSL_INIT_NO_ATEXIT = 0x80000, SHA256_SIZE = 32 };

// library holds the functions of a loaded libcrypto.
typedef struct {
	int (*OPENSSL_init_crypto)(uint64_t options, const void *settings);
	const char *(*OpenSSL_version)(int type);
	unsigned long (*ERR_get_error)(void);
	void (*ERR_error_string_n)(unsigned long code, char *text, size_t size);
	void (*ERR_clear_error)(void);
	EVP_PKEY *(*d2i_PrivateKey)(int type, EVP_PKEY **into, const unsigned char **der, long size);
	void (*EVP_PKEY_free)(EVP_PKEY *key);
	EVP_PKEY_CTX *(*EVP_PKEY_CTX_new)(EVP_PKEY *key, void *engine);
	void (*EVP_PKEY_CTX_free)(EVP_PKEY_CTX *ctx);
	int (*EVP_PKEY_sign_init)(EVP_PKEY_CTX *ctx);
	int (*EVP_PKEY_CTX_set_rsa_padding)(EVP_PKEY_CTX *ctx, int padding);
	int (*EVP_PKEY_CTX_set_signature_md)(EVP_PKEY_CTX *ctx, const void *md);
	const void *(*EVP_sha256)(void);
	int (*EVP_PKEY_sign)(EVP_PKEY_CTX *ctx, unsigned char *out, size_t *out_size, const unsigned char *digest, size_t digest_size);
} library;

// OpenSSL keeps errors for each thread, and a goroutine may be on another thread by its next call.
// So each function below that fails copies its error into an error_text before it returns.
typedef struct { char text[256]; } error_text;

static void take_error(const library *lib, error_text *cause) {
	lib->ERR_error_string_n(lib->ERR_get_error(), cause->text, sizeof cause->text);
	lib->ERR_clear_error();
}

// find_functions fills in lib, or returns 0 at the first function that is missing.
static int find_functions(library *lib, void *handle) {
#define FIND(name)                         \
	do {                                   \
		lib->name = dlsym(handle, #name);  \
		if (!lib->name) return 0;          \
	} while (0)
	FIND(OPENSSL_init_crypto);
	FIND(OpenSSL_version);
	FIND(ERR_get_error);
	FIND(ERR_error_string_n);
	FIND(ERR_clear_error);
	FIND(d2i_PrivateKey);
	FIND(EVP_PKEY_free);
	FIND(EVP_PKEY_CTX_new);
	FIND(EVP_PKEY_CTX_free);
	FIND(EVP_PKEY_sign_init);
	FIND(EVP_PKEY_CTX_set_rsa_padding);
	FIND(EVP_PKEY_CTX_set_signature_md);
	FIND(EVP_sha256);
	FIND(EVP_PKEY_sign);
#undef FIND
	return 1;
}

// open_library loads a library and returns its version, or NULL. The library is never closed.
static const char *open_library(library *lib, const char *name, error_text *cause) {
	void *handle = dlopen(name, RTLD_NOW | RTLD_LOCAL);
	if (!handle || !find_functions(lib, handle)) {
		const char *message = dlerror();
		snprintf(cause->text, sizeof cause->text, "%s", message ? message : name);
		return NULL;
	}
	// OpenSSL must not clean up when the process exits, since other threads may still be signing.
	if (lib->OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, NULL) != 1) {
		take_error(lib, cause);
		return NULL;
	}
	return lib->OpenSSL_version(0);
}

// load_key returns a context that signs SHA-256 digests with its own copy of the key, or NULL.
static EVP_PKEY_CTX *load_key(const library *lib, const unsigned char *der, long size, error_text *cause) {
	EVP_PKEY *key = lib->d2i_PrivateKey(EVP_PKEY_RSA, NULL, &der, size);
	EVP_PKEY_CTX *ctx = key ? lib->EVP_PKEY_CTX_new(key, NULL) : NULL;
	int ok = ctx &&
	         lib->EVP_PKEY_sign_init(ctx) > 0 &&
	         lib->EVP_PKEY_CTX_set_rsa_padding(ctx, RSA_PKCS1_PADDING) > 0 &&
	         lib->EVP_PKEY_CTX_set_signature_md(ctx, lib->EVP_sha256()) > 0;
	if (!ok) {
		take_error(lib, cause);
		lib->EVP_PKEY_CTX_free(ctx);
		ctx = NULL;
	}
	lib->EVP_PKEY_free(key); // The context has its own reference.
	return ctx;
}

static void free_key(const library *lib, EVP_PKEY_CTX *ctx) { lib->EVP_PKEY_CTX_free(ctx); }

// sign_digest fills out with a signature, or returns 0. Only one thread at a time may use ctx.
static int sign_digest(const library *lib, EVP_PKEY_CTX *ctx, const unsigned char *digest,
                       unsigned char *out, size_t size, error_text *cause) {
	size_t written = size;
	int status = lib->EVP_PKEY_sign(ctx, out, &written, digest, SHA256_SIZE);
	if (status <= 0 || written != size) {
		take_error(lib, cause);
		return 0;
	}
	return 1;
}
