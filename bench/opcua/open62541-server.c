/* open62541's server with the benchmark's nodes, as server.ts has them. Arguments: the port and the number of Doubles.
 * For each line of its input it changes all values that many times, ten times a second, and prints its CPU time. */
#include <open62541/plugin/log_stdout.h>
#include <open62541/server.h>
#include <open62541/server_config_default.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static UA_NodeId *nodes;
static int nodeCount, changesLeft = -1;
static double turn, startUs;
static UA_Boolean isRunning = true;

static double cpuUs(void) {
  struct timespec time;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return time.tv_sec * 1e6 + time.tv_nsec / 1e3;
}

static void setAll(UA_Server *server) {
  for (int index = 0; index < nodeCount; index++) {
    double number = index + 0.5 + turn;
    UA_Variant value;
    UA_Variant_setScalar(&value, &number, &UA_TYPES[UA_TYPES_DOUBLE]);
    if (UA_Server_writeValue(server, nodes[index], value)) exit(1);
  }
}

static void onTurn(UA_Server *server, const UA_NodeId *session, void *sessionContext, const UA_NodeId *node,
                   void *nodeContext, const UA_NumericRange *range, const UA_DataValue *data) {
  turn = *(double *)data->value.data;
  setAll(server);
}

static void onTick(UA_Server *server, void *context) {
  struct pollfd input = {0, POLLIN, 0};
  if (changesLeft > 0) {
    turn++;
    setAll(server);
  } else if (changesLeft == 0) {
    printf("{\"cpuUs\":%f}\n", cpuUs() - startUs);
    fflush(stdout);
  } else if (poll(&input, 1, 0) > 0) {
    char line[32];
    isRunning = fgets(line, sizeof line, stdin) != NULL;
    changesLeft = isRunning ? atoi(line) + 1 : -1;
    startUs = cpuUs();
  }
  if (changesLeft >= 0) changesLeft--;
}

static UA_NodeId addDouble(UA_Server *server, char *name, double number) {
  UA_NodeId id = UA_NODEID_STRING_ALLOC(1, name);
  UA_VariableAttributes attributes = UA_VariableAttributes_default;
  UA_Variant_setScalar(&attributes.value, &number, &UA_TYPES[UA_TYPES_DOUBLE]);
  attributes.dataType = UA_TYPES[UA_TYPES_DOUBLE].typeId;
  attributes.accessLevel = UA_ACCESSLEVELMASK_READ | UA_ACCESSLEVELMASK_WRITE;
  if (UA_Server_addVariableNode(server, id, UA_NS0ID(OBJECTSFOLDER), UA_NS0ID(ORGANIZES), UA_QUALIFIEDNAME(1, name),
                                UA_NS0ID(BASEDATAVARIABLETYPE), attributes, NULL, NULL))
    exit(1);
  return id;
}

int main(int count, char **words) {
  char text[64];
  UA_ServerConfig config = {.logging = UA_Log_Stdout_new(UA_LOGLEVEL_FATAL)};
  UA_ServerConfig_setMinimal(&config, atoi(words[1]), NULL);
  snprintf(text, sizeof text, "opc.tcp://127.0.0.1:%s", words[1]);
  config.serverUrls[0] = UA_STRING_ALLOC(text);
  config.samplingIntervalLimits.min = 0;
  UA_Server *server = UA_Server_newWithConfig(&config);
  nodeCount = atoi(words[2]);
  nodes = calloc(nodeCount, sizeof *nodes);
  for (int index = 0; index < nodeCount; index++) {
    snprintf(text, sizeof text, "d%d", index);
    nodes[index] = addDouble(server, text, index + 0.5);
  }
  setAll(server);
  UA_ValueSourceNotifications notifications = {.onWrite = onTurn};
  UA_Server_setVariableNode_internalValueSource(server, addDouble(server, "turn", 0), NULL, &notifications);
  UA_Server_addRepeatedCallback(server, onTick, NULL, 100, NULL);
  if (UA_Server_run_startup(server)) return 1;
  printf("%s\n", words[1]);
  fflush(stdout);
  while (isRunning) UA_Server_run_iterate(server, true);
  return 0;
}
