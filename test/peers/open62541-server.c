/*
 * A server made of open62541 1.5, on 127.0.0.1: PORT KEY_STORE URI MAX_MESSAGE_BYTES [NAME JSON]...
 * The name `type` adds a StructureDescription or an EnumDescription. Any other is a variable, with its attributes.
 */
#include <open62541/plugin/accesscontrol_default.h>
#include <open62541/plugin/historydata/history_data_backend_memory.h>
#include <open62541/plugin/historydata/history_data_gathering_default.h>
#include <open62541/plugin/historydata/history_database_default.h>
#include <open62541/server.h>
#include <open62541/server_config_default.h>
#include "open62541-files.h"

#define METHOD(NAME)                                                                                                  \
  static UA_StatusCode NAME(UA_Server *server, const UA_NodeId *session, void *sessionContext,                        \
                            const UA_NodeId *method, void *methodContext, const UA_NodeId *object,                    \
                            void *objectContext, size_t inputCount, const UA_Variant *inputs, size_t outputCount,     \
                            UA_Variant *outputs)

static UA_UInt32 itemCounts[3];

static void countItem(UA_Server *server, UA_ApplicationNotificationType type, const UA_KeyValueMap payload) {
  itemCounts[0] += type == UA_APPLICATIONNOTIFICATIONTYPE_MONITOREDITEM_CREATED;
  itemCounts[1] += type == UA_APPLICATIONNOTIFICATIONTYPE_MONITOREDITEM_MODIFIED;
  itemCounts[2] += type == UA_APPLICATIONNOTIFICATIONTYPE_MONITOREDITEM_DELETED;
}

/* How many monitored items have been created, modified and deleted. */
METHOD(items) { return UA_Variant_setArrayCopy(outputs, itemCounts, 3, TYPE(UINT32)); }

/* The binary encoding of a variable's value. */
METHOD(encoded) {
  UA_Variant value;
  UA_ByteString *bytes = UA_ByteString_new();
  UA_Variant_setScalar(outputs, bytes, TYPE(BYTESTRING));
  UA_StatusCode status = UA_Server_readValue(server, *(UA_NodeId *)inputs->data, &value);
  return status ? status : UA_encodeBinary(&value, TYPE(VARIANT), bytes, NULL);
}

METHOD(echo) {
  for (size_t index = 0; index < inputCount; index++) UA_Variant_copy(&inputs[index], &outputs[index]);
  return UA_STATUSCODE_GOOD;
}

/* The arguments are numbers of standard types, up to a 0. They may have any rank. */
static void addMethod(UA_Server *server, char *name, UA_MethodCallback run, const int *inputs, const int *outputs) {
  UA_Argument arguments[2][8] = {0};
  size_t counts[2] = {0};
  for (int side = 0; side < 2; side++) {
    for (const int *type = side ? outputs : inputs; *type; type++)
      arguments[side][counts[side]++] =
          (UA_Argument){.name = UA_STRING("argument"), .dataType = UA_NODEID_NUMERIC(0, *type), .valueRank = -2};
  }
  must(UA_Server_addMethodNode(server, UA_NODEID_STRING(1, name), UA_NS0ID(OBJECTSFOLDER), UA_NS0ID(HASCOMPONENT),
                               UA_QUALIFIEDNAME(1, name), UA_MethodAttributes_default, run, counts[0], arguments[0],
                               counts[1], arguments[1], NULL, NULL),
       name);
}

static void addType(UA_Server *server, char *json) {
  UA_ExtensionObject description;
  fromJson(json, &description, TYPE(EXTENSIONOBJECT), NULL);
  must(UA_Server_addDataTypeFromDescription(server, &description), json);
  UA_DataTypeDescription *head = description.content.decoded.data;
  UA_NodeId parent =
      description.content.decoded.type == TYPE(ENUMDESCRIPTION) ? UA_NS0ID(ENUMERATION) : UA_NS0ID(STRUCTURE);
  UA_StatusCode status = UA_Server_addDataTypeNode(server, head->dataTypeId, parent, UA_NS0ID(HASSUBTYPE), head->name,
                                                   UA_DataTypeAttributes_default, NULL, NULL);
  if (status != UA_STATUSCODE_BADNODEIDEXISTS) must(status, json);
}

static void addVariable(UA_Server *server, UA_HistoryDataGathering *gathering, char *name, char *json) {
  UA_VariableAttributes attributes;
  UA_NodeId id = UA_NODEID_STRING(1, name);
  fromJson(json, &attributes, TYPE(VARIABLEATTRIBUTES), UA_Server_getDataTypes(server));
  must(UA_Server_addVariableNode(server, id, UA_NS0ID(OBJECTSFOLDER), UA_NS0ID(ORGANIZES), UA_QUALIFIEDNAME(1, name),
                                 UA_NS0ID(BASEDATAVARIABLETYPE), attributes, NULL, NULL),
       name);
  if (!attributes.historizing) return;
  UA_HistorizingNodeIdSettings settings = {.historizingBackend = UA_HistoryDataBackend_Memory(1, 100),
                                           .maxHistoryDataResponseSize = 10,
                                           .historizingUpdateStrategy = UA_HISTORIZINGUPDATESTRATEGY_VALUESET};
  must(gathering->registerNodeId(server, gathering->context, &id, settings), name);
}

static void configure(UA_ServerConfig *config, char **words) {
  static char url[64];
  UA_ByteString certificate = certificateOf(words[2]), key = keyOf(words[2]);
  Files trusted = readFiles(words[2], "trusted/*.der"), lists = readFiles(words[2], "trusted/*.crl");
  UA_UsernamePasswordLogin alice = {UA_STRING_STATIC("alice"), UA_STRING_STATIC("secret")};
  must(UA_ServerConfig_setDefaultWithSecurityPolicies(config, atoi(words[1]), &certificate, &key, trusted.items,
                                                      trusted.count, NULL, 0, lists.items, lists.count),
       "configuration");
  must(UA_ServerConfig_addSecurityPolicyBasic128Rsa15(config, &certificate, &key), "Basic128Rsa15");
  must(UA_ServerConfig_addSecurityPolicyBasic256(config, &certificate, &key), "Basic256");
  must(UA_AccessControl_default(config, true, NULL, 1, &alice), "users");
  config->endpointsSize = 0;
  must(UA_ServerConfig_addAllEndpoints(config), "endpoints");
  snprintf(url, sizeof url, "opc.tcp://127.0.0.1:%d", atoi(words[1]));
  config->serverUrls[0] = UA_STRING_ALLOC(url);
  config->serverUrlsSize = 1;
  config->applicationDescription.applicationUri = UA_STRING_ALLOC(words[3]);
  config->registeredServersEnabled = config->serversOnNetworkEnabled = false;
  config->globalNotificationCallback = countItem;
  config->publishingIntervalLimits.min = config->samplingIntervalLimits.min = 10;
  config->tcpMaxMsgSize = atoi(words[4]);
  if (!config->tcpMaxMsgSize) return;
  config->tcpBufSize = 8192;
  config->maxNodesPerRead = config->maxNodesPerWrite = config->maxMonitoredItemsPerCall = 3;
}

int main(int count, char **words) {
  UA_ServerConfig config = {.logging = &logger};
  UA_HistoryDataGathering gathering = UA_HistoryDataGathering_Default(4);
  configure(&config, words);
  config.historyDatabase = UA_HistoryDatabase_default(gathering);
  UA_Server *server = UA_Server_newWithConfig(&config);
  for (int index = 5; index + 1 < count; index += 2) {
    if (strcmp(words[index], "type")) addVariable(server, &gathering, words[index], words[index + 1]);
    else addType(server, words[index + 1]);
  }
  const int abstract[] = {UA_NS0ID_NUMBER, UA_NS0ID_INTEGER, UA_NS0ID_UINTEGER, UA_NS0ID_BASEDATATYPE, 0};
  addMethod(server, "echo", echo, abstract, abstract);
  addMethod(server, "encoded", encoded, (int[]){UA_NS0ID_NODEID, 0}, (int[]){UA_NS0ID_BYTESTRING, 0});
  addMethod(server, "items", items, (int[]){0}, (int[]){UA_NS0ID_UINT32, 0});
  must(UA_Server_run_startup(server), "start");
  puts("listening");
  fflush(stdout);
  for (;;) UA_Server_run_iterate(server, true);
}
