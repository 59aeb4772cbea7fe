#!/bin/sh
# Compiles the adapter on its first start, and runs it. On Debian 12 it needs:
#   apt-get install default-jdk-headless libbtm-java libgeronimo-jta-1.2-spec-java libgeronimo-jms-1.1-spec-java \
#     libslf4j-java libmariadb-java libgoogle-gson-java
set -eu

classes=$XACHAOS_APP_DIR/classes
CLASSPATH=$classes
for jar in btm geronimo-jta-1.2-spec geronimo-jms_1.1_spec slf4j-api slf4j-simple mariadb-java-client gson; do
  CLASSPATH=$CLASSPATH:/usr/share/java/$jar.jar
done
export CLASSPATH

[ -d "$classes" ] || javac -J-XX:TieredStopAtLevel=1 -d "$classes" "$(dirname "$0")"/*.java
exec java -XX:TieredStopAtLevel=1 -XX:+UseSerialGC Bank
