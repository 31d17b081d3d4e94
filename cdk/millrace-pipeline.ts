import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Annotations, Aws, CfnOutput, Duration, Fn, RemovalPolicy, type Size, Stage } from 'aws-cdk-lib';
import { AttributeType, BillingMode, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { Policy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, type Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { BlockPublicAccess, Bucket, BucketEncryption } from 'aws-cdk-lib/aws-s3';
import { Schedule, ScheduleExpression, ScheduleTargetInput } from 'aws-cdk-lib/aws-scheduler';
import { StepFunctionsStartExecution } from 'aws-cdk-lib/aws-scheduler-targets';
import { DefinitionBody, LogLevel, StateMachine, StateMachineType } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { ENVIRONMENT, FUNCTION_NAMES, type FunctionName, TIME } from '../functions/lambda/contract.ts';
import { formatPath } from '../shared/pipeline/keys.ts';
import { readPipelineFile } from '../shared/runtime/pipeline-file.ts';
import { acknowledgeFindings } from './acknowledgements.ts';
import { bundleFunctions } from './bundle.ts';
import { checkDeployments } from './deployment-check.ts';
import { createFunction, createLogGroup } from './functions.ts';
import type { Requirements } from './local-needs.ts';
import { Monitoring, type MonitoringProps } from './monitoring.ts';
import { type NetworkProps, placeInVpc } from './network.ts';
import { type ParameterProps, Parameters } from './parameters.ts';
import { checkpointStatements, type Resolver, statementsFor } from './permissions.ts';
import { readRequirements } from './requirements.ts';
import { defineWorkflow } from './workflow.ts';

export interface MillracePipelineProps extends ParameterProps, NetworkProps, MonitoringProps {
  /** The pipeline file: YAML, JSON or TypeScript. */
  file: string;
  /** Default: this machine's, so that an emulator or SAM can run the functions. */
  architecture?: Architecture;
  /** Whether a pipeline that the trigger function refuses fails its deployment. Default: true. */
  checkDeployments?: boolean;
  /** The temporary folder of the batch and sink functions. Default: 2 GiB. */
  diskSize?: Size;
  /** Default: one month. */
  logRetention?: RetentionDays;
  /** For MSK with IAM. Default: a stack parameter of this name. */
  mskClusterArn?: string;
  /** Ships this machine's DuckDB instead of Lambda's, for an emulator that runs the functions without containers. */
  runsOnHost?: boolean;
}

interface Built {
  requirements: Requirements;
  architecture: Architecture;
  code: Code;
}

/** A pipeline that runs by itself: its checkpoint, functions, workflow, schedule, alarms and stack parameters. */
export class MillracePipeline extends Construct {
  readonly pipelineName: string;
  readonly table: Table;
  readonly bucket: Bucket;
  /** Grant these whatever a plug-in uses and does not declare in its `needs`. */
  readonly functions: Record<FunctionName, LambdaFunction>;
  readonly workflow: StateMachine;
  readonly alarms: Monitoring['alarms'];

  /** Reads, checks and bundles the pipeline. That takes an `await`, which a constructor cannot have. */
  static async create(scope: Construct, id: string, props: MillracePipelineProps): Promise<MillracePipeline> {
    const file = await readPipelineFile(props.file);
    const architecture = props.architecture ?? (process.arch === 'arm64' ? Architecture.ARM_64 : Architecture.X86_64);
    const platform = props.runsOnHost
      ? `${process.platform}-${process.arch}`
      : `linux-${architecture.name === 'arm64' ? 'arm64' : 'x64'}`;
    const folder = join(Stage.of(scope)?.outdir ?? '.', `millrace.${scope.node.addr}.${id.replace(/\W/g, '-')}`);
    const clear = (): void => rmSync(folder, { recursive: true, force: true });
    try {
      const requirements = await readRequirements(file);
      clear();
      mkdirSync(folder, { recursive: true });
      await bundleFunctions(file, platform, folder, requirements.certificates);
      return new MillracePipeline(scope, id, props, { requirements, architecture, code: Code.fromAsset(folder) });
    } catch (error) {
      throw file.locate(error);
    } finally {
      // The CDK has made its own copy, unless `--no-staging` makes the template point here.
      if (!scope.node.tryGetContext('aws:cdk:disable-asset-staging')) clear();
    }
  }

  private constructor(scope: Construct, id: string, props: MillracePipelineProps, built: Built) {
    super(scope, id);
    const { requirements, architecture, code } = built;
    const { name } = requirements;
    const { logRetention = RetentionDays.ONE_MONTH, diskSize, prefix = '' } = props;
    const parameters = new Parameters(this, requirements, props);
    this.pipelineName = name;

    this.table = new Table(this, 'Table', {
      partitionKey: { name: 'pk', type: AttributeType.STRING },
      sortKey: { name: 'sk', type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      encryption: TableEncryption.AWS_MANAGED,
      removalPolicy: RemovalPolicy.RETAIN,
    });
    this.bucket = new Bucket(this, 'Bucket', {
      encryption: BucketEncryption.S3_MANAGED,
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      enforceSSL: true,
      lifecycleRules: [{ abortIncompleteMultipartUploadAfter: Duration.days(1) }],
      removalPolicy: RemovalPolicy.RETAIN,
    });

    const environment = {
      [ENVIRONMENT.stack]: Aws.STACK_NAME,
      [ENVIRONMENT.pipeline]: name,
      [ENVIRONMENT.table]: this.table.tableName,
      [ENVIRONMENT.bucket]: this.bucket.bucketName,
      [ENVIRONMENT.fanOut]: parameters.fanOut,
    };
    const { memorySize } = parameters;
    const placement = placeInVpc(this, props);
    const settings = { code, architecture, memorySize, diskSize, environment, logRetention, placement };
    this.functions = {
      trigger: createFunction(this, 'trigger', {
        ...settings,
        environment: { ...environment, ...parameters.environment },
      }),
      batch: createFunction(this, 'batch', settings),
      sink: createFunction(this, 'sink', settings),
    };
    // The trigger puts a new pipeline in force, so it is updated only once the others have the code and the rights.
    this.functions.trigger.node.addDependency(this.functions.batch, this.functions.sink);
    this.functions.trigger.configureAsyncInvoke({ retryAttempts: 0, maxEventAge: Duration.seconds(TIME.schedule) });
    this.#grant(requirements, parameters, props.mskClusterArn);
    if (props.checkDeployments ?? true) checkDeployments(this, this.functions.trigger, parameters.environment);

    this.workflow = this.#createWorkflow(logRetention);
    this.alarms = new Monitoring(
      this,
      { name, sinks: requirements.sinks, functions: this.functions, workflow: this.workflow },
      props,
    ).alarms;
    const outputs = {
      PipelineName: name,
      CheckpointTable: this.table.tableName,
      CheckpointBucket: this.bucket.bucketName,
      Workflow: this.workflow.stateMachineArn,
    };
    for (const [key, value] of Object.entries(outputs)) {
      new CfnOutput(this, `${key}Output`, { value }).overrideLogicalId(prefix + key);
    }
    acknowledgeFindings({ bucket: this.bucket, workflow: this.workflow, functions: Object.values(this.functions) });
  }

  #grant(
    { name, needs, unknown, unbundled }: Requirements,
    parameters: Parameters,
    givenClusterArn: string | undefined,
  ): void {
    let clusterArn = givenClusterArn;
    const resolver: Resolver = {
      fill: (text) => parameters.fill(text),
      ownFolder: `${this.bucket.bucketName}/${name}`,
      mskClusterArn() {
        clusterArn ??= parameters.add('mskClusterArn', {
          description: 'The MSK cluster that the brokers belong to.',
          allowedPattern: '^arn:[^:]+:kafka:[^:]+:[0-9]+:cluster/.+$',
        }).valueAsString;
        return clusterArn;
      },
    };
    for (const functionName of FUNCTION_NAMES) {
      const own = needs.filter(({ functions }) => functions.includes(functionName));
      const statements = [
        ...checkpointStatements(this.table.tableArn, this.bucket.bucketArn, name),
        ...own.flatMap((requirement) => statementsFor(requirement, resolver)),
      ];
      for (const statement of statements) this.functions[functionName].addToRolePolicy(statement);
    }
    for (const path of unbundled) {
      const warning = `${path} is not bundled, so Lambda's own system or a layer must have it. A relative path is bundled.`;
      Annotations.of(this).addWarningV2(`millrace:unbundled:${path}`, warning);
    }
    for (const section of unknown.map(formatPath)) {
      Annotations.of(this).addWarningV2(
        `millrace:unknownNeeds:${section}`,
        `${section} cannot be checked without its secrets, so no S3 or MSK permission is derived for it.`,
      );
    }
  }

  #createWorkflow(logRetention: RetentionDays): StateMachine {
    const scope = new Construct(this, 'Loop');
    // Outside this prefix, each log group takes room in the account's one small policy for log delivery. The stack's
    // id keeps the name from one that a deleted stack left behind.
    const stackId = Fn.select(2, Fn.split('/', Aws.STACK_ID));
    const logGroupName = `/aws/vendedlogs/states/${Aws.STACK_NAME}-${this.node.addr.slice(0, 8)}-${stackId}`;
    const workflow = new StateMachine(scope, 'Workflow', {
      stateMachineType: StateMachineType.EXPRESS,
      definitionBody: DefinitionBody.fromChainable(defineWorkflow(scope, this.functions)),
      timeout: Duration.seconds(TIME.execution),
      logs: { destination: createLogGroup(scope, logRetention, logGroupName), level: LogLevel.ERROR },
    });
    // A policy of its own, since the workflow waits for its role's default policy and so cannot be named in it.
    const handOver = new Policy(scope, 'HandOver', {
      roles: [workflow.role],
      statements: [new PolicyStatement({ actions: ['states:StartExecution'], resources: [workflow.stateMachineArn] })],
    });
    new Schedule(scope, 'Schedule', {
      schedule: ScheduleExpression.rate(Duration.seconds(TIME.schedule)),
      // The next minute is the retry.
      target: new StepFunctionsStartExecution(workflow, {
        input: ScheduleTargetInput.fromObject({}),
        retryAttempts: 0,
      }),
    }).node.addDependency(handOver);
    return workflow;
  }
}
