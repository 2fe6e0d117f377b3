/*
 * A client made of open62541 1.5: PORT KEY_STORE URI POLICY MODE LOGIN LIFETIME_MS MAX_MESSAGE_BYTES
 * It dials 127.0.0.1, and prints the status. The login is `anonymous`, a user's key store, or alice's password.
 * Then it answers each line of its input with one line of JSON:
 *   SERVICE JSON   sends that request, and gives the response
 *   monitor NODE   gives the id of a new item; `resample ID` and `unmonitor ID` give a status
 *   next MS        gives the next notification, or null if none comes in that time
 *   channels 0     gives how many channels have been opened
 */
#include <open62541/client.h>
#include <open62541/client_config_default.h>
#include <open62541/client_highlevel_async.h>
#include <open62541/client_subscriptions.h>
#include <open62541/plugin/securitypolicy_default.h>
#include "open62541-files.h"

#define MAX_NOTIFICATIONS 256

static UA_Variant notifications[MAX_NOTIFICATIONS];
static size_t received, taken;
static UA_UInt32 subscription, channels;

static void print(const void *value, const UA_DataType *type) {
  UA_String json = UA_STRING_NULL;
  must(UA_encodeJson(value, type, &json, NULL), "JSON");
  printf("%.*s\n", (int)json.length, json.data);
}

static void printStatus(UA_StatusCode status) { printf("\"%s\"\n", UA_StatusCode_name(status)); }

static void onState(UA_Client *client, UA_SecureChannelState channel, UA_SessionState session, UA_StatusCode status) {
  static UA_SecureChannelState last;
  channels += channel == UA_SECURECHANNELSTATE_OPEN && last != channel;
  last = channel;
}

static void onChange(UA_Client *client, UA_UInt32 id, void *context, UA_UInt32 item, void *own, UA_DataValue *value) {
  if (received < MAX_NOTIFICATIONS) UA_Variant_copy(&value->value, &notifications[received++]);
}

static void monitor(UA_Client *client, char *node) {
  UA_CreateSubscriptionRequest request = UA_CreateSubscriptionRequest_default();
  request.requestedPublishingInterval = 50;
  if (!subscription) subscription = UA_Client_Subscriptions_create(client, request, NULL, NULL, NULL).subscriptionId;
  UA_MonitoredItemCreateResult result = UA_Client_MonitoredItems_createDataChange(
      client, subscription, UA_TIMESTAMPSTORETURN_BOTH, UA_MonitoredItemCreateRequest_default(UA_NODEID(node)), NULL,
      onChange, NULL);
  must(result.statusCode, node);
  print(&result.monitoredItemId, TYPE(UINT32));
}

static void resample(UA_Client *client, UA_UInt32 id) {
  UA_MonitoredItemModifyRequest item = {.monitoredItemId = id, .requestedParameters = {.queueSize = 5}};
  UA_ModifyMonitoredItemsRequest request = {.subscriptionId = subscription, .itemsToModifySize = 1, .itemsToModify = &item};
  UA_ModifyMonitoredItemsResponse response = UA_Client_MonitoredItems_modify(client, request);
  printStatus(response.resultsSize ? response.results->statusCode : response.responseHeader.serviceResult);
}

static void next(UA_Client *client, int waitMs) {
  UA_DateTime end = UA_DateTime_nowMonotonic() + waitMs * UA_DATETIME_MSEC;
  while (taken == received && UA_DateTime_nowMonotonic() < end) UA_Client_run_iterate(client, 10);
  if (taken < received) print(&notifications[taken++], TYPE(VARIANT));
  else puts("null");
}

static const UA_DataType *typeOf(const char *service, const char *kind) {
  char name[100];
  snprintf(name, sizeof name, "%s%s", service, kind);
  UA_QualifiedName qualified = UA_QUALIFIEDNAME(0, name);
  const UA_DataType *type = UA_findDataTypeByName(&qualified);
  must(type ? UA_STATUSCODE_GOOD : UA_STATUSCODE_BADNOTFOUND, name);
  return type;
}

static void onResponse(UA_Client *client, void *context, UA_UInt32 id, void *response) {
  const UA_DataType **awaited = context;
  print(response, *awaited);
  *awaited = NULL;
}

static void ask(UA_Client *client, char *service, char *json) {
  const UA_DataType *type = typeOf(service, "Request"), *awaited = typeOf(service, "Response");
  void *request = UA_new(type);
  fromJson(json, request, type, NULL);
  UA_StatusCode status = __UA_Client_AsyncService(client, request, type, onResponse, awaited, &awaited, NULL);
  if (status) printStatus(status);
  while (!status && awaited) UA_Client_run_iterate(client, 10);
}

/* Its defaults leave the deprecated policies out. */
static void addDeprecated(UA_SecurityPolicy **policies, size_t *count, const char *store) {
  *policies = realloc(*policies, (*count + 2) * sizeof **policies);
  must(UA_SecurityPolicy_Basic128Rsa15(*policies + (*count)++, certificateOf(store), keyOf(store), &logger), store);
  must(UA_SecurityPolicy_Basic256(*policies + (*count)++, certificateOf(store), keyOf(store), &logger), store);
}

static void configure(UA_ClientConfig *config, char **words) {
  char *store = words[2], *login = words[6];
  Files trusted = readFiles(store, "trusted/*.der"), lists = readFiles(store, "trusted/*.crl");
  must(UA_ClientConfig_setDefaultEncryption(config, certificateOf(store), keyOf(store), trusted.items, trusted.count,
                                            lists.items, lists.count),
       "configuration");
  if (login[0] == '/') must(UA_ClientConfig_setAuthenticationCert(config, certificateOf(login), keyOf(login)), login);
  else if (strcmp(login, "anonymous")) must(UA_ClientConfig_setAuthenticationUsername(config, "alice", login), "user");
  addDeprecated(&config->securityPolicies, &config->securityPoliciesSize, store);
  addDeprecated(&config->authSecurityPolicies, &config->authSecurityPoliciesSize, login[0] == '/' ? login : store);
  config->clientDescription.applicationUri = UA_STRING_ALLOC(words[3]);
  UA_String_format(&config->securityPolicyUri, "http://opcfoundation.org/UA/SecurityPolicy#%s", words[4]);
  config->securityMode = !strcmp(words[5], "None") ? 1 : !strcmp(words[5], "Sign") ? 2 : 3;
  config->secureChannelLifeTime = atoi(words[7]);
  config->timeout = 30000;
  config->stateCallback = onState;
  if (!atoi(words[8])) return;
  config->localConnectionConfig.localMaxMessageSize = atoi(words[8]);
  config->localConnectionConfig.recvBufferSize = config->localConnectionConfig.sendBufferSize = 8192;
}

int main(int count, char **words) {
  char url[64], *line = NULL;
  size_t size = 0;
  UA_ClientConfig config = {.logging = &logger};
  setvbuf(stdout, NULL, _IOLBF, 0);
  configure(&config, words);
  UA_Client *client = UA_Client_newWithConfig(&config);
  snprintf(url, sizeof url, "opc.tcp://127.0.0.1:%d", atoi(words[1]));
  printStatus(UA_Client_connect(client, url));
  while (getline(&line, &size, stdin) > 0) {
    char *command = strtok(line, " "), *rest = strtok(NULL, "\n");
    if (!strcmp(command, "monitor")) monitor(client, rest);
    else if (!strcmp(command, "resample")) resample(client, atoi(rest));
    else if (!strcmp(command, "unmonitor"))
      printStatus(UA_Client_MonitoredItems_deleteSingle(client, subscription, atoi(rest)));
    else if (!strcmp(command, "next")) next(client, atoi(rest));
    else if (!strcmp(command, "channels")) print(&channels, TYPE(UINT32));
    else ask(client, command, rest);
  }
  UA_Client_disconnect(client);
  return 0;
}
