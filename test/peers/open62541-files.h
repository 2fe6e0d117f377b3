/* What both open62541 peers take from one of our key stores. */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <open62541/plugin/log_stdout.h>
#include <open62541/types.h>

#define MAX_FILES 16
#define TYPE(NAME) (&UA_TYPES[UA_TYPES_##NAME])

typedef struct {
  UA_ByteString items[MAX_FILES];
  size_t count;
} Files;

static void must(UA_StatusCode status, const char *what) {
  if (status == UA_STATUSCODE_GOOD) return;
  fprintf(stderr, "%s: %s\n", what, UA_StatusCode_name(status));
  exit(1);
}

static Files readFiles(const char *folder, const char *pattern) {
  Files files = {0};
  char path[4096];
  glob_t found = {0};
  snprintf(path, sizeof path, "%s/%s", folder, pattern);
  glob(path, 0, NULL, &found);
  for (; files.count < found.gl_pathc && files.count < MAX_FILES; files.count++) {
    UA_ByteString *bytes = &files.items[files.count];
    FILE *file = fopen(found.gl_pathv[files.count], "rb");
    must(file ? UA_ByteString_allocBuffer(bytes, 65536) : UA_STATUSCODE_BADNOTFOUND, path);
    bytes->length = fread(bytes->data, 1, bytes->length, file);
    fclose(file);
  }
  return files;
}

static UA_ByteString certificateOf(const char *store) { return readFiles(store, "own/cert.der").items[0]; }
static UA_ByteString keyOf(const char *store) { return readFiles(store, "private/private.pem").items[0]; }

static void fromJson(char *text, void *into, const UA_DataType *type, const UA_DataTypeArray *customTypes) {
  UA_String json = UA_STRING(text);
  UA_DecodeJsonOptions options = {.customTypes = customTypes};
  must(UA_decodeJson(&json, into, type, &options), text);
}

/* Standard output is for the test, so the library's errors go to standard error. */
static void logError(void *context, UA_LogLevel level, UA_LogCategory category, const char *format, va_list words) {
  UA_String line = UA_STRING_NULL;
  if (level < UA_LOGLEVEL_WARNING || UA_String_vformat(&line, format, words)) return;
  fprintf(stderr, "%.*s\n", (int)line.length, line.data);
  UA_String_clear(&line);
}

static UA_Logger logger = {.log = logError};
